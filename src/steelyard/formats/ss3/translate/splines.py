"""The knots, bounds and starting values that SS3 generates for a spline on request."""

from itertools import accumulate

from steelyard.errors import InputError
from steelyard.formats.ss3.raw.control import Control
from steelyard.formats.ss3.raw.data import CompositionSettings, Data
from steelyard.formats.ss3.raw.lines import Line
from steelyard.formats.ss3.raw.selectivity import Curve
from steelyard.formats.ss3.translate.timing import season_and_subseason


def generate_splines(d: Data, control: Control) -> None:
    for c in (*control.selectivity.length, *control.selectivity.age):
        # SS3 looks at the first line even in pattern 42, where that is the start of a range.
        if c.pattern in (27, 42) and (code := int(c.shape[0].value)) in (1, 2, 11, 12):
            bins = d.age_bins if c.at_age else d.length_bins
            shares = _cumulative_shares(d, c, len(bins))
            if c.special < 3 or not shares:
                message = "Knots can be generated only if there are three or more, and samples."
                raise InputError(c.shape[0].at.problem(message, "Give the knots yourself."))
            for i, line in enumerate(c.shape[3 : 3 + c.special]):
                line.value = _quantile(bins, shares, 0.025 + 0.95 * i / (c.special - 1))
            if code % 10 == 2:
                _default_lines(c.shape, int(c.special), bins)


def _quantile(bins: list[float], shares: list[float], p: float) -> float:
    i = next((i for i, share in enumerate(shares) if share >= p), 0)
    if i == 0:
        return bins[0]
    return bins[i - 1] + (p - shares[i - 1]) / (shares[i] - shares[i - 1]) * (bins[i] - bins[i - 1])


def _cumulative_shares(d: Data, c: Curve, bins: int) -> list[float]:
    """Each sample counts alike within its season, and each season alike."""
    totals: dict[int, list[float]] = {}
    for row in d.ages if c.at_age else d.lengths:
        number = c.fleet.number
        if row[0] < d.first_year or abs(int(row[2])) != number:
            continue
        settings = (
            d.age_settings[number] if c.at_age else d.length_settings.get((number, int(row[4])))
        )
        cells = _prepared(row.values[-bins * d.sexes :], bins, int(row[3]), settings)
        season, _ = season_and_subseason(d, abs(row[1]) % 1000)
        old = totals.get(season, [0.0] * bins)
        totals[season] = [a + x for a, x in zip(old, cells, strict=True)]
    if not totals or min(map(sum, totals.values())) <= 0:
        return []
    seasons = [totals.get(season, [1.0] * bins) for season in range(1, d.seasons + 1)]
    return list(accumulate(sum(s[i] / sum(s) for s in seasons) / d.seasons for i in range(bins)))


def _prepared(
    cells: list[float], bins: int, sex: int, s: CompositionSettings | None
) -> list[float]:
    """One sample with its tails merged and the constant added, summed over the sexes."""
    sexes = [cells[:bins], cells[bins:]] if len(cells) > bins else [cells]
    sexes = sexes if sex == 3 else sexes[-1:] if sex == 2 else sexes[:1]
    total = sum(map(sum, sexes))
    if s is None or total <= 0:
        return [0.0] * bins
    result = [0.0] * bins
    unsexed = min(max(s.combine_sexes, 0), bins - 1) if len(sexes) == 2 else 0
    for i in range(unsexed):
        sexes[0][i], sexes[1][i] = sexes[0][i] + sexes[1][i], 0.0
    for male, part in enumerate(sexes):
        p, low, high = [x / total for x in part], unsexed * male, bins - 1
        if sum(x > 0 for x in p) > 1:
            while low < high and p[low] <= s.tail:
                p[low + 1] += p[low]
                low += 1
            while high > low and (p[high] <= s.tail or high >= bins - s.compress_bins):
                p[high - 1] += p[high]
                high -= 1
        for i in range(low, high + 1):
            result[i] += p[i] + s.constant
    total = sum(result)
    return [x / total for x in result] if total > 0 else [0.0] * bins


def _default_lines(lines: list[Line], knots: int, bins: list[float]) -> None:
    def reset(line: Line, lower: float, upper: float, value: float, phase: int) -> None:
        line.lower, line.upper, line.value, line.phase = lower, upper, value, phase
        line.prior_mean = 0.0
        line.prior_type, line.prior_sd = (1, 0.001) if phase > 0 else (0, 1.0)

    reset(lines[0], 0, 2, lines[0].value, -99)
    reset(lines[1], -0.001, 1, 0.1, 3)
    reset(lines[2], -1, 0.001, -0.001, 3)
    for line in lines[3 : 3 + knots]:
        reset(line, bins[0], bins[-1], line.value, -99)
    # Values rise from -5 to -1 at the middle knot, which is fixed, and are 0 beyond it.
    middle = knots // 2
    for i, line in enumerate(lines[3 + knots : 3 + 2 * knots]):
        reset(line, -9, 7, -5 + 4 * i / middle if i <= middle else 0.0, -99 if i == middle else 2)
