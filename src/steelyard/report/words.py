"""Numbers and names as a reader wants them."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

MINUS = "−"
MISSING = "–"
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

_DATA = {
    "index": "index",
    "discard": "discards",
    "length": "lengths",
    "age": "ages",
    "conditional": "ages at length",
    "size": "sizes",
    "tag_total": "tags recaptured",
    "tag_fleet": "tags by fleet",
}
_METHODS = {
    "francis": "Francis",
    "francis-a": "Francis-A",
    "francis-b": "Francis-B",
    "mi-harmonic": "MI harmonic",
    "mi-arithmetic": "MI arithmetic",
    "mi-ratio": "MI ratio of means",
    "mi-original": "MI original",
    "francis-a-by-sex": "Francis-A by sex",
    "francis-additive": "Francis, additive",
    "francis-lognormal": "Francis, lognormal",
    "tag-dispersion": "tag dispersion",
    "index-sd": "tuned sd",
    "index-extra-variance": "extra variance",
    "sdnr": "sd of normalised residuals",
    "dirichlet-multinomial": "Dirichlet-multinomial",
}


def known(value: Any) -> bool:
    """Whether it is a finite number. Saved results have None where fresh ones have NaN."""
    return isinstance(value, Real) and math.isfinite(value)


def number(value: Any, digits: int = 3) -> str:
    """To significant digits, though never rounding away whole units."""
    if not known(value):
        return {math.inf: "∞", -math.inf: f"{MINUS}∞"}.get(value, MISSING)
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    power = int(exponent)
    if -3 <= power < 9:
        text = f"{value:,.{max(0, digits - 1 - power)}f}"
    else:
        text = f"{mantissa}\u202f×\u202f10{str(power).translate(_SUPERSCRIPT)}"
    return text.replace("-", MINUS)


def fixed(value: Any, decimals: int = 2) -> str:
    if not known(value) or abs(value) >= 1e9:
        return number(value)
    return f"{value:z,.{decimals}f}".replace("-", MINUS)


def percent(share: Any, decimals: int = 1) -> str:
    return f"{fixed(100 * share, decimals)}%" if known(share) else MISSING


def change(new: Any, old: Any) -> str:
    """The relative change, with its sign."""
    if not (known(new) and known(old) and old):
        return MISSING
    text = percent(new / old - 1)
    return text if text.startswith(MINUS) or text == "0.0%" else f"+{text}"


def count(n: int, noun: str, plural: str = "") -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def some(names: Iterable[str], most: int = 3) -> str:
    """A list, with a count in place of its tail."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def sentence(text: str) -> str:
    """With a capital and a full stop."""
    return capital(text) + ("" if not text or text.endswith((".", "?")) else ".")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def data_name(data: str) -> str:
    return _DATA.get(data, data.replace("_", " "))


def method_name(method: str) -> str:
    return _METHODS.get(method, method)
