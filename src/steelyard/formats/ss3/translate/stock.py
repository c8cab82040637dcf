"""The whole stock, from its parts."""

from steelyard.formats.ss3.raw.lines import Line
from steelyard.formats.ss3.translate import options, tags
from steelyard.formats.ss3.translate.advice import advice_fields
from steelyard.formats.ss3.translate.biology import biology_fields
from steelyard.formats.ss3.translate.builder import Builder
from steelyard.formats.ss3.translate.empirical import weight_at_age
from steelyard.formats.ss3.translate.fleets import fleets
from steelyard.formats.ss3.translate.observations import Observations
from steelyard.formats.ss3.translate.options import Refusal
from steelyard.formats.ss3.translate.recruitment import recruitment
from steelyard.formats.ss3.translate.timing import season_months
from steelyard.spec.data import Data
from steelyard.spec.settings import Ballpark, Fishing, Numerics, Reporting
from steelyard.spec.stock import Stock

_REPORTED_F = {2: "exploitation_numbers", 3: "apical", 4: "mean", 5: "unweighted_mean"}
_RATIO_BASIS = {
    2: "msy",
    3: "first_year",
    4: "last_year",
    5: "dynamic_unfished",
    6: "benchmark_unfished",
}


def stock(b: Builder) -> Stock:
    """The stock; it is sound only if `b` has no problems afterwards."""
    d, at = b.data, b.data.first_year.at
    _remarks(b)
    fields = biology_fields(b)
    fields |= {"recruitment": recruitment(b), "fleets": fleets(b)}
    fields |= advice_fields(b, fields["recruitment"])
    observations = Observations(b, {name for name, f in fields["fleets"].items() if f.discarding})
    tables = observations.tables() | tags.tag_tables(b)
    result = b.make(
        Stock,
        at,
        first_year=int(d.first_year),
        last_year=int(d.last_year),
        max_age=int(d.max_age),
        population_bins=b.edges,
        length_bins=d.length_bins,
        age_bins=d.age_bins,
        season_months=season_months(d),
        subseasons=int(d.subseasons),
        spawning_month=d.spawning_month[0],
        areas=int(d.areas),
        fishing=_fishing(b),
        ageing_errors=observations.ageing_errors(),
        size_series=observations.size_series(),
        tagging=tags.tagging(b),
        priors_on_fixed=b.files.starter.all_priors > 0,
        prior_emphasis=b.schedule.emphasis("priors"),
        deviation_emphasis=b.schedule.emphasis("parameter_deviations"),
        numerics=Numerics(
            normal_cdf="polynomial",
            spawner_constant=0.1,
            index_constant=1e-6,
            log_sd_terms=b.control.sd_offset[0] != 0,
            bin_split="two_bins",
            size_constant_on_both_sexes=True,
        ),
        reporting=_reporting(b),
        data=b.make(Data, at, weight_at_age=weight_at_age(b), **tables),
        **fields,
    )
    result.spare_parameters = b.spare(_base_lines(b))
    if not b.problems:
        b.resolve_names(result)
    return result


def _base_lines(b: Builder) -> list[Line]:
    c = b.control
    return [
        *c.biology.lines,
        *(line for lines in c.biology.seasonal.values() for line in lines),
        *c.recruitment.lines,
        *(line for q in c.catchability.values() for line in q.lines),
        *c.selectivity.long_lines,
        *(line for s in c.selectivity.surfaces for line in (*s.sd, *s.correlation)),
        *(line for lines in c.tags.values() for line in lines),
    ]


def _remarks(b: Builder) -> None:
    """Settings that belong to no part of the stock."""
    starter, control = b.files.starter, b.control
    if b.data.morph_compositions:
        b.refuse(Refusal.MORPH_COMPOSITIONS, b.data.morph_compositions)
    if control.sd_offset[0] not in (0, 1):
        b.problem(control.sd_offset.at, "The sd offset must be 0 or 1.", "Use 1.")
    if starter.last_phase <= 0:
        message = "SS3 would only evaluate this model; a fit uses the control file's phases."
        b.note(starter.last_phase.at, message)
    if starter.jitter > 0:
        b.note(starter.jitter_at, "The starting values are used as given, without jitter.")
    for row in control.lambdas:
        known = int(row[0]) in options.LAMBDA.supported or int(row[0]) == 14
        if not known or row[2] > max(
            control.last_lambda_phase, 2 * bool(b.schedule.depletion_fleet)
        ):
            message = (
                "As in SS3, this lambda has no effect: its component or phase is out of range."
            )
            b.note(row.at, message)


def _fishing(b: Builder) -> Fishing:
    raw = b.control.fishing
    year, emphasis = (
        min(raw.ballpark_year, b.files.last_used_year),
        b.schedule.emphasis("f_ballpark"),
    )
    ballpark = None
    if year >= b.data.first_year and emphasis:
        ballpark = b.make(
            Ballpark,
            raw.ballpark_year.at,
            "Ballpark",
            year=int(year),
            f=raw.ballpark or 1e-12,
            emphasis=emphasis,
        )
    return b.make(
        Fishing,
        raw.method.at,
        "Fishing",
        method=b.pick(options.F_METHOD, raw.method),
        maximum=raw.maximum,
        iterations=max(raw.iterations - 1, 0),
        ballpark=ballpark,
        crash_emphasis=b.schedule.emphasis("crash"),
    )


def _reporting(b: Builder) -> Reporting:
    starter, oldest = b.files.starter, b.data.max_age - 2
    basis = int(starter.depletion_basis) % 10
    if basis in (2, 6) and not b.files.forecast.benchmarks:
        basis = 1
    if starter.depletion_basis > 10 or starter.depletion_basis % 1:
        b.note(starter.summary_age.at, "Bratio is reported without SS3's averaging or logarithm.")
    ages = starter.f_ages and tuple(age if 0 <= age <= oldest else oldest for age in starter.f_ages)
    return b.make(
        Reporting,
        starter.summary_age.at,
        summary_age=min(max(int(starter.summary_age), 0), int(b.data.max_age)),
        f=_REPORTED_F.get(starter.f_units, "exploitation"),
        f_ages=ages,
        ratio_basis=_RATIO_BASIS.get(basis, "unfished"),
        ratio_fraction=starter.depletion_fraction
        if basis and starter.depletion_fraction > 0
        else 1,
    )
