"""wtatage.ss: empirical weight and fecundity at age."""

from steelyard.formats.ss3.raw.data import MOST_AGES
from steelyard.formats.ss3.raw.text import END_OF_LIST, Reader, Row


def read_weights(r: Reader) -> list[Row]:
    """Rows of year, season, sex, growth pattern, birth season, fleet, and a value for each age."""
    # Early releases began with the number of rows, on a line of its own.
    count = r.count("the number of rows") if r.layout and r.older(1, "weight at age") else None
    width = 7 + r.whole("the oldest age", 1, MOST_AGES)
    what = "a row of weight at age"
    if count is not None:
        return r.rows(count, width, what)
    rows = []
    # Nothing follows the row that ends the list, so SS3 accepts it at any length.
    while r.number(f"{what}, or -9999") != END_OF_LIST:
        r.position -= 1
        row = r.row(width, what)
        r.within(row.whole(2), "a sex", 1, 9)
        r.within(row.whole(3), "a growth pattern", 1, 99)
        r.within(row.whole(4), "a birth season", 1, 99)
        r.within(row.whole(5), "a fleet", -2, 9999)
        rows.append(row)
    return rows
