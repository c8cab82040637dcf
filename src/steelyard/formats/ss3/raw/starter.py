"""starter.ss: the names of the other files, and settings of the run."""

from dataclasses import dataclass

from steelyard.errors import InputError
from steelyard.formats.ss3.raw.text import Int, Place, Reader, old_version


@dataclass(frozen=True)
class Starter:
    data_name: str
    data_at: Place
    control_name: str
    control_at: Place
    use_par: Int
    all_priors: Int  # priors count for fixed parameters too
    soft_bounds: Int
    last_phase: Int
    jitter: float
    jitter_at: Place
    retro: Int  # relative to the last year
    summary_age: Int
    depletion_basis: float
    depletion_fraction: float
    spr_basis: Int
    f_units: Int
    f_ages: tuple[int, int] | None
    f_basis: float
    updated_benchmarks: bool  # time-varying biology moves the stock-recruit benchmarks


def read_starter(r: Reader) -> Starter:
    data_at, data_name = r.here, r.word("the name of the data file").split("#")[0]
    control_at, control_name = r.here, r.word("the name of the control file").split("#")[0]
    use_par = r.whole("the source of initial values", 0, 9)
    r.whole("the run display detail")
    if r.whole("the report detail") == 3:
        while r.whole("a report number, or -999 to end their list") != -999:
            pass
    for what in ("the checkup switch", "the parameter trace", "the cumulative report switch"):
        r.whole(what)
    all_priors = r.whole("the switch for priors of fixed parameters")
    soft_bounds = r.whole("the switch for soft bounds")
    r.whole("the number of data files to write")
    last_phase = r.whole("the last estimation phase")
    r.whole("the MCMC burn-in")
    r.whole("the MCMC thinning interval")
    jitter_at, jitter = r.here, r.number("the jitter fraction")
    r.whole("the first year with standard errors")
    r.whole("the last year with standard errors")
    extra_years = r.whole("the number of extra years with standard errors")
    r.row(max(extra_years, 0), "the extra years with standard errors")
    r.number("the convergence criterion")
    retro = r.whole("the retrospective year")
    summary_age = r.whole("the first age of summary biomass")
    depletion_basis = r.number("the depletion basis")
    depletion_fraction = r.number("the depletion fraction")
    spr_basis = r.whole("the SPR reporting basis")
    f_units = r.whole("the units of reported F")
    f_ages = None
    if f_units in (4, 5):
        f_ages = (int(r.whole("the first age of mean F")), int(r.whole("the last age of mean F")))
    f_basis = r.number("the basis of reported F")
    # MCMC detail, age-length key tolerance, seed and benchmark flag came in one by one.
    late: list[float] = []
    while True:
        at, value = r.here, r.number("the end marker 3.30")
        if value == 3.3:
            break
        if value == 999 and not late:
            raise InputError(old_version(at))
        if len(late) == 4:
            r.fail(at, f"Expected the end marker 3.30, but found {value:g}.")
        late.append(value)
    return Starter(
        data_name, data_at, control_name, control_at, use_par, all_priors, soft_bounds,
        last_phase, jitter, jitter_at, retro, summary_age, depletion_basis, depletion_fraction,
        spr_basis, f_units, f_ages, f_basis, updated_benchmarks=len(late) == 4 and late[3] == 1,
    )  # fmt: skip
