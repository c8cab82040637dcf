"""Writing results so that a failure leaves the old file whole and a spreadsheet runs nothing."""

import secrets
from pathlib import Path

import pandas as pd

from steelyard.errors import InputError, Problem
from steelyard.formats.tables.cells import guard


def write_text(text: str, path: str | Path) -> None:
    """Write UTF-8 text atomically, making the folder if need be."""
    write_bytes(text.encode("utf-8"), path)


def write_bytes(content: bytes, path: str | Path) -> None:
    path = Path(path)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        cure = "Close it in other programs, or choose another folder."
        message = f"The file cannot be written: {error.strerror}."
        raise InputError(Problem(message, cure, str(path))) from None


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a CSV file atomically, with every digit of every number and without the index.

    Text that a spreadsheet would run as a formula gets an apostrophe, which `read_table` removes.
    """
    safe = frame.rename(columns=_guarded)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            column = safe[name].astype(object)
            if any(isinstance(value, str) and guard(value) != value for value in column.unique()):
                safe[name] = column.map(_guarded)
    # With CR LF as the terminator the csv module quotes a cell that holds either character.
    ending = "\r\n" if _holds_carriage_return(safe) else "\n"
    write_text(safe.to_csv(index=False, lineterminator=ending), path)


def _guarded(value: object) -> object:
    return guard(value) if isinstance(value, str) else value


def _holds_carriage_return(frame: pd.DataFrame) -> bool:
    texts = frame.select_dtypes(exclude=["number", "bool"])
    return any("\r" in str(value) for name in texts for value in texts[name].unique())
