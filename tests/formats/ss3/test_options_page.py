"""docs/ss3-options.md comes from the translator's tables. Run this file to write it afresh."""

from pathlib import Path

from steelyard.formats.ss3.translate.options import TABLES, Refusal

PAGE = Path(__file__).resolve().parents[3] / "docs" / "ss3-options.md"
HEAD = """# Stock Synthesis options

Each SS3 3.30 code is either read under the name shown or refused with its file and line. A code
that is not listed is refused too, except where 0 means "none". [Running SS3 models](ss3.md) covers
the files themselves. `python tests/formats/ss3/test_options_page.py` generates this page.

## Codes

| Option | Supported | Refused |
|---|---|---|"""


def page():
    lines = [HEAD]
    for table in TABLES:
        supported = [f"{code} {name}" for code, name in table.supported.items()]
        supported += [f"above {max(table.supported)} {table.higher}"] if table.higher else []
        refused = [f"{code} ({why})" for code, why in table.refused.items()]
        lines.append(f"| {table.name} | {'; '.join(supported)} | {'; '.join(refused)} |")
    lines += [
        "",
        "## Refused features and combinations",
        "",
        "| Refused | What to do |",
        "|---|---|",
    ]
    lines += [f"| {what} | {cure} |" for what, cure in (refusal.value for refusal in Refusal)]
    return "\n".join([*lines, ""])


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
