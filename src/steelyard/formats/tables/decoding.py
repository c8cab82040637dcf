"""Bytes to text, for files saved by Excel, R or Notepad in any of their encodings."""

import codecs
import re

CODE_PAGES = tuple(f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1257, 932, 936, 949, 950))
_STRAY = re.compile(r"[\udc80-\udcff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(raw: bytes) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed. Raises UnicodeError if not text."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding), None
    head = raw[:4096]
    if head.count(0) > len(head) // 4:
        little = head[1::2].count(0) > head[::2].count(0)
        return raw.decode("utf-16-le" if little else "utf-16-be"), None
    try:
        return raw.decode("utf-8-sig"), None
    except UnicodeDecodeError:
        text = raw.decode("utf-8-sig", errors="surrogateescape")
        strays = len(_STRAY.findall(text))
        if len(re.findall(r"[^\x00-\x7f]", text)) > 5 * strays:
            # UTF-8 with a few letters pasted in from a Windows program.
            return _STRAY.sub(_as_western, text), None
        page = _code_page(raw)
        return raw.decode(page, errors="replace"), page


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _code_page(raw: bytes) -> str:
    # Detectors need more text than a few accented names give, so scattered accents are taken
    # as Western; only whole words outside ASCII go to the detector.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(
        dict.fromkeys(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", raw[:50_000]))
    )
    best = from_bytes(words, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def other_readings(text: str, guessed: str) -> list[str]:
    """What the same bytes say in each of the other code pages."""
    raw = text.encode(guessed, errors="replace")
    return [raw.decode(page, errors="replace") for page in (*CODE_PAGES, "mac_roman", "cp850")]
