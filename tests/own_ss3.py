"""A small invented Stock Synthesis model, for tests that need no reference assessment."""

from ss3_folders import line

STARTER = """data.ss
control.ss
0 0 1 0 0 0  # starting values from the control file, and what to write
0 1  # priors of fixed parameters, soft bounds
0 10 0 1 0  # data files, last phase, MCMC, jitter
-1 -1 0  # years with standard errors
0.0001 0 1  # convergence, retrospective, summary age
1 1 4 1 0  # bases of depletion, SPR and F
0 0
3.30
"""

FORECAST = """1 2  # benchmarks, MSY
0.4 0.4  # targets
0 0 0 0 0 0 0 0 0 0
1
1 3 1  # three years at the SPR target
0 0 -1 0 -999 0
0
1 0.4 0.1 0.9  # control rule
3 3 0 1 0
2030 0 0 0 0
1 2
-9999 -1
-9999 -1
-9999 -1
2
2005 1 1 90
-9999 1 1 0
999
"""

DATA = """2000 2004  # years
1 12 2 1  # one season
2 4 1  # sexes, oldest age, areas
2
1 -1 1 1 0 Trawl
3 1 1 1 0 Survey
2000 1 1 100 0.01  # catch
2001 1 1 140 0.01
2002 1 1 120 0.01
2003 1 1 110 0.01
2004 1 1 90 0.01
-9999 0 0 0 0
1 1 0 0  # indices
2 1 0 0
2000 7 2 15 0.2
2004 7 2 12 0.2
-9999 0 0 0 0
1  # discards
1 2 -2
2002 7 1 0.1 0.3
-9999 0 0 0 0
1 30  # mean weight
2002 7 1 2 2 0.9 0.2
-9999 0 0 0 0 0 0
2 5 10 60  # population bins
1  # lengths
-1 0.001 0 0 0 0 1
-1 0.001 0 0 0 0 1
3
20 30 40
2001 7 1 3 2 50 4 12 9 5 14 6
2003 7 2 0 0 40 15 15 10 0 0 0
-9999 0 0 0 0 0 0 0 0 0 0 0
2  # ages
1 3
1
-1 -1 -1 -1 -1
0.1 0.2 0.3 0.4 0.5
-1 0.001 0 0 0 0 1
-1 0.001 0 0 0 0 1
3
2002 7 1 3 0 1 -1 -1 30 9 7 8 6
2003 7 2 1 0 1 30 35 10 7 3 0 0
-9999 0 0 0 0 0 0 0 0 0 0 0 0
0  # mean size at age
1  # environment
2001 1 0.5
-9999 0 0
0 0 0 0
999
"""


def _lines(*values):
    return "\n".join(map(line, values))


CONTROL = f"""0 1 1  # one growth pattern
4 1 1 0
1 1 1 0
1 1 2003 2004  # a block
1 1 1 1 1 1
0  # natural mortality
1 1 999 -999 0 0 0  # growth
1 1 1 0 1  # maturity and fecundity
{_lines(0.3, 20, 55, 0.3, 0.1, 0.1, 1e-5, 3, 35, -0.3, 1, 0)}
{_lines(0.3, 20, 50, 0.3, 0.1, 0.1, 1e-5, 3, 1, 0.5)}
0 0 0 0 0 0 0 0 0 0
3 0 0  # Beverton-Holt
{line(8, 3, 15, 1)}
{_lines(0.75, 0.5, 0, 0)}
2 2000 2003 2  # deviations
1
-2 3 0 1 1990 2000 2002 2004 0.8 0 -5 5 0
0.2 -2001 3 3 4  # hybrid F
2 1 0 1 0 1  # catchability
-9999 0 0 0 0 0
{_lines(0, 0.05)}
1 1 0 0  # selectivity
24 0 0 0
0 0 0 0
0 0 0 0
{line(30, 10, 60, 2, "0 0 0 0 0 1 2")}
{line(8, 1, 30, 2, "101 0 0 0 0 0 0")}
{_lines(22, 2, 10, 0, 35, -3, 4, 5, -9, -9)}
10 60 32 0 0 0 3
-2 2 0.1 0 0 0 -3
0 0
4 1 0.5  # weights
-9999 0 0
1 1
5 2 1 0.5 1
-9999 0 0 0 0
0
999
"""

FILES = {"starter.ss": STARTER, "forecast.ss": FORECAST, "data.ss": DATA, "control.ss": CONTROL}
