"""Names compared as a person would: whatever their case, spacing or accents."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

SEX_SPELLINGS = {
    "female": ("f", "fem", "females", "♀"),
    "male": ("m", "mal", "males", "♂"),
    "combined": ("c", "u", "all", "unsexed", "unknown", "pooled"),
    "both": ("b", "joint"),
}


def name_key(name: str) -> str:
    """What is left of a name without case, accents and invisible marks; gaps become `_`."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    bare = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return re.sub(r"[\s_\-‐-―]+", "_", bare.casefold().replace("’", "'")).strip("_")


def column_key(header: str) -> str:
    """The name by which a column is asked for. R's `n.input` is `n_input`; `20,5` is `20.5`."""
    header = re.sub(r"(?<=\d),(?=\d)", ".", header)
    return name_key(re.sub(r"(?<!\d)\.|\.(?!\d)", " ", header))


def match_name(name: str, known: Iterable[str]) -> str | None:
    """The one known name that `name` stands for; None if there is none or more than one."""
    names = list(dict.fromkeys(known))
    if name in names:
        return name
    for key in (name_key, lambda text: name_key(text).replace("_", "")):
        wanted = key(name)
        found = [candidate for candidate in names if key(candidate) == wanted]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_key = {name_key(candidate): candidate for candidate in known}
    nearest = difflib.get_close_matches(name_key(name), by_key, n=1)
    if nearest:
        return f"Did you mean '{by_key[nearest[0]]}'?"
    return f"Use one of: {', '.join(by_key.values())}." if by_key else ""


def normalise_sex(text: str) -> str | None:
    """`female`, `male`, `combined` (unsexed) or `both` (one joint vector); None if unknown.

    Numeric codes are not accepted, because programs disagree on what they mean.
    """
    key = name_key(text)
    return next((sex for sex, others in SEX_SPELLINGS.items() if key in (sex, *others)), None)
