"""Tag releases, recaptures and their parameters."""

from typing import Any

from steelyard.formats.ss3.translate import options
from steelyard.formats.ss3.translate.builder import Builder
from steelyard.formats.ss3.translate.options import Refusal
from steelyard.spec.data import TagRecapture, TagRelease
from steelyard.spec.fleets import TagReporting
from steelyard.spec.parameters import Parameter
from steelyard.spec.sampling import Tagging, TagGroup


def _parameters(b: Builder, name: str, by_group: bool = True) -> list[Parameter]:
    """Phase -1000 repeats the parameter before; -1000 - n takes parameter n.

    For tag groups n counts within the kind of parameter, and for fleets among all tag parameters.
    """
    lines = b.control.tags[name]
    pool = lines if by_group else [line for kind in b.control.tags.values() for line in kind]
    result, source = [], None
    for line in lines:
        if line.phase < -1000 - len(pool):
            message = (
                f"{line.label} mirrors tag parameter {-1000 - line.phase}, which is not there."
            )
            b.problem(line.at, message, "Correct its phase.")
            source = line
        elif line.phase < -1000:
            source = pool[-1001 - line.phase]
        elif line.phase > -1000 or source is None:
            source = line
        result.append(b.parameter(line) if source is line else b.same_as(source, line))
    return result


def tagging(b: Builder) -> Tagging | None:
    tags = b.data.tags
    if tags is None:
        return None
    kinds = (_parameters(b, name) for name in ("loss_init", "loss_chronic", "overdispersion"))
    groups = {
        str(number): b.make(
            TagGroup,
            tags.latency.at,
            initial_loss=initial,
            chronic_loss=chronic,
            dispersion=dispersion,
            fleet_emphasis=b.schedule.emphasis("tag_fleet", number),
            total_emphasis=b.schedule.emphasis("tag_total", number),
        )
        for number, (initial, chronic, dispersion) in enumerate(zip(*kinds, strict=True), 1)
    }
    return b.make(
        Tagging,
        tags.periods.at,
        "Tagging",
        groups=groups,
        mixing_seasons=int(tags.latency),
        last_season=int(tags.periods),
        minimum_recaptures=max(int(tags.minimum_recaptures), 0),
    )


def reporting(b: Builder) -> dict[int, TagReporting]:
    if b.data.tags is None:
        return {}
    fleets = b.data.fishing_fleets
    if fleets and fleets[-1].number != len(fleets):
        b.refuse(Refusal.TAGS_WITH_SURVEY_FIRST, fleets[-1].kind.at)
    rates = _parameters(b, "report_fleet:", by_group=False)
    decays = _parameters(b, "rpt_decay_fleet:", by_group=False)
    return {
        fleet.number: b.make(TagReporting, fleet.kind.at, logit=logit, decay=decay)
        for fleet, logit, decay in zip(fleets, rates, decays, strict=True)
    }


def tag_tables(b: Builder) -> dict[str, Any]:
    tags = b.data.tags
    if tags is None:
        return {}
    releases = [
        b.make(
            TagRelease,
            row.at,
            "Tag release",
            group=str(number),
            area=int(row[1]),
            year=int(row[2]),
            season=int(row[3]),
            sex=b.pick(options.SEX, row.whole(5)),
            age=int(row[6]),
            number=row[7],
        )
        for number, row in enumerate(tags.releases, 1)
    ]
    recaptures = [
        b.make(
            TagRecapture,
            row.at,
            "Tag recapture",
            group=str(int(row[0])),
            year=int(row[1]),
            season=int(row[2]),
            fleet=b.data.fleets[int(row[3]) - 1].name,
            number=row[4],
        )
        for row in tags.recaptures
    ]
    return {"tag_releases": releases, "tag_recaptures": recaptures}
