"""Two small projects for tests: the least that a model can say, and nearly everything."""

MINIMAL = {
    "model.toml": """\
format_version = 1
title = "One fleet"
first_year = 2000
last_year = 2004
max_age = 4
population_bins = { first = 10, last = 60, step = 10 }

[biology.female]
natural_mortality = 0.2  # from tagging
length_young = 20
length_old = 55
k = 0.3
weight_a = 1e-5
weight_b = 3
maturity = { inflection = 35, slope = -0.3 }

[recruitment]
log_r0 = { value = 8, estimate = true }
steepness = 0.75
main = { first_year = 2000, last_year = 2004 }

[fleets."Côte Nord".length_selectivity]
curve = "logistic"
inflection = { value = 30, estimate = true, lower = 10, upper = 60 }
width = { value = 8, estimate = true, lower = 1, upper = 30 }
""",
    "catches.csv": "year,fleet,catch\n"
    + "".join(f"{2000 + i},Côte Nord,{100.5 + i}\n" for i in range(5)),
    "indices.csv": "year,fleet,value,se\n2000,Côte Nord,1.5,0.2\n2004,Côte Nord,1.25,0.2\n",
    "lengths.csv": "year,fleet,n,10,20,30,40,50,60\n"
    "2001,Côte Nord,50,0,5,20,15,10,0\n2003,Côte Nord,40,1,9,20,6,4,0\n",
}

RICH = {
    "model.toml": """\
title = "A \\"rich\\" model"
convention = "r4ss"
name = "cod"
first_year = 2000
last_year = 2002
max_age = 3
population_bins = [10, 20, 30, 40]
length_bins = [10, 22.5, 40]
age_bins = [1, 2]
season_months = [6, 6]
areas = 2
movement = [{ source = 1, destination = 2, young_age = 1, old_age = 3, young = -1, old = -2 }]
seasonal.k = [0.1, -0.1]
sex_change = { inflection = 2, sd = 1, maximum = 0.5 }
spare_parameters."a.b c" = { value = 1, prior = { sd = 2 } }
reporting = { f = "mean", f_ages = [1, 2] }
fishing.ballpark = { year = 2001, f = 0.2 }

[growth]
old_age = 3
k_ages = [2]
platoons = { shares = [1, 2, 1], sd_ratio = 0.7 }

[biology.female]
natural_mortality = { form = "breakpoints", ages = [1, 3], values = [0.3, 0.2] }
length_young = 15
length_old = 38
k = { value = 0.3, estimate = true, lower = 0.1, upper = 1, phase = 2, ss3_label = "K" }
k_multipliers = [1.1]
weight_a = 1e-5
weight_b = 3
maturity = { by = "age", values = [0, 0.5, 1, 1] }
fecundity = { form = "weight_power", b = 1.1 }

[biology.male]
natural_mortality = { form = "lorenzen", value = 0.2, age = 2 }
length_young = { same_as = "biology.female.length_young" }
length_old = { value = -0.1, log_ratio_to = "biology.female.length_old" }
k = 0.3
k_multipliers = [1]
weight_a = 1e-5
weight_b = 3

[recruitment]
log_r0 = 8
steepness = 0.7
regime = { value = 0, environment = { variable = "sst", link = "additive", slope = 0.1 } }
early = { first_year = 1998, last_year = 1999, values = [0.1, -0.1], ss3_labels = ["a", "b"] }
main = { first_year = 2000, last_year = 2001 }
late = { first_year = 2002, last_year = 2010 }
bias_correction = { none_until = 1990, full_from = 2000, full_until = 2001, none_from = 2003 }

[[recruitment.settlements]]
[[recruitment.settlements]]
area = 2
log_shares = [{ value = 0, deviations = { first_year = 2000, last_year = 2002, sd = 0.2 } }]

[fleets.Trawl]
initial_f = [{ value = 0.1 }]
f = [{ year = 2000, value = 0.1 }, { year = 2000, season = 2, value = 0.2, estimate = true }]
discarding.retention = { inflection = 20, width = 2 }
lengths = { weight = 0.5, partitions.discarded = { tail = 0.001 } }
ages = { likelihood = "dirichlet_multinomial", parameters.log_theta = 0.5 }
sizes = { market = {}, fine = { likelihood = "lognormal", parameters.process_cv = 0.1 } }

[fleets.Trawl.length_selectivity]
curve = "double_normal"
peak = { value = 30, blocks = [{ first_year = 1900, last_year = 2001, value = 28 }] }
ascending = 4
descending = 5
offset = { peak = -1 }

[fleets."=Survey"]
kind = "survey"
area = 2
length_selectivity = { curve = "mirror", fleet = "Trawl" }

[fleets."=Survey".age_selectivity]
curve = "random_walk"
values = [1, 0.5]
surface = { first_year = 2000, last_year = 2001, first_bin = 1, last_bin = 2, sd = [0.3] }

[ageing_errors]
reader = { sd = [0.1, 0.2, 0.3, 0.4] }

[size_series]
market = { bins = [0.1, 0.5], measure = "weight" }
fine = { bins = [10, 15, 20] }

[tagging]
last_season = 3
groups.1 = { initial_loss = -5, chronic_loss = -5, dispersion = 2 }
""",
    "catches.csv": "year,season,fleet,catch,se\n1999,1,Trawl,5,\n2000,1,Trawl,10,0.05\n"
    "2001,2,Trawl,0.30000000000000004,\n",
    "indices.csv": "year,month,fleet,value,se,whole_season\n2000,3.5,=Survey,2,0.1,true\n"
    "2001,7,=Survey,3,0.1,\n",
    "discards.csv": "year,fleet,value,se,used,period\n2000,Trawl,1,0.1,true,1\n"
    "2001,Trawl,1,1,false,1\n",
    "mean_weights.csv": "year,fleet,partition,value,cv\n2000,Trawl,discarded,0.1,0.2\n",
    "lengths.csv": "year,fleet,sex,n,f10,f22.5,f40,m10,m22.5,m40\n2000,Trawl,both,9,1,2,3,4,5,6\n"
    "2001,Trawl,M,9,0,0,0,4,5,6\n2002,Trawl,combined,9,1,2,3,1,1,1\n",
    "ages.csv": "year,fleet,sex,ageing_error,length_min,length_max,n,1,2\n"
    "2000,Trawl,F,reader,20,30,5,2,3\n2000,Trawl,,,,,5,0.25,0.75\n",
    "sizes.csv": "year,fleet,series,n,size,value,cv\n2000,Trawl,market,5,0.1,1,\n"
    "2000,Trawl,fine,7,15,2,0.3\n2000,Trawl,market,5,0.5,4,\n2001,Trawl,market,5,0.5,4,\n",
    "mean_sizes.csv": "year,fleet,f1,f2,m1,m2,n_f1,n_f2,n_m1,n_m2\n"
    "2000,Trawl,15,25,14,-1,3,4,5,0\n",
    "environment.csv": "year,variable,value\n2000,sst,0.5\n",
    "tag_releases.csv": "group,year,age,number\n1,2001,2,100\n",
    "tag_recaptures.csv": "group,fleet,year,number\n1,Trawl,2001,3\n1,Trawl,2005,1\n",
}


def make(folder, files, **changed):
    """Write a project. `lengths="..."` replaces a table, and `model=(old, new)` edits the TOML."""
    files = dict(files)
    for name, change in changed.items():
        if name == "model":
            assert change[0] in files["model.toml"]
            files["model.toml"] = files["model.toml"].replace(*change, 1)
        else:
            files[f"{name}.csv"] = change
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        if text is not None:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
    return folder
