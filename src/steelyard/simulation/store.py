"""Finished replicates, one file each, under the hash of the experiment that they belong to."""

import json
from pathlib import Path
from typing import Any

from steelyard.formats.tables import write_text

FOLDER = "replicates"


class Store:
    def __init__(self, out: Path) -> None:
        self.folder = out / FOLDER

    def _file(self, digest: str, number: int) -> Path:
        return self.folder / digest / f"{number}.json"

    def save(self, digest: str, number: int, outcome: dict[str, Any]) -> None:
        write_text(json.dumps(outcome, separators=(",", ":")), self._file(digest, number))

    def load(self, digest: str, number: int) -> dict[str, Any] | None:
        """None if there is no such file, or a power cut has damaged it: it is then run again."""
        try:
            outcome = json.loads(self._file(digest, number).read_text(encoding="utf-8"))
        except (FileNotFoundError, ValueError):
            return None
        whole = isinstance(outcome, dict) and outcome.keys() >= {"tables", "cost"}
        return outcome if whole else None

    def others(self, digests: set[str]) -> int:
        """How many saved replicates are of other experiments."""
        return sum(file.parent.name not in digests for file in self.folder.glob("*/*.json"))
