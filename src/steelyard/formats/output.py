"""The `--out` folder: results arrive whole or not at all, and nothing of the user's is lost.

A manifest in the folder lists what the last run wrote, and only that is ever removed. A run is
written to a draft inside the folder and then moved into place, so the folder itself is never
renamed: it may be a mount point, or open in a shell.
"""

import hashlib
import itertools
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from steelyard.errors import InputError, Problem

_MANIFEST = ".steelyard-manifest.json"
_DRAFT = ".steelyard-draft-"
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", ".gitignore"}
_LAST = "summary.json"  # Readers start here, so it leaves first and arrives last.
_CURE = "Choose a new or empty folder for the results."


class OutputFolder:
    """A folder that results may be written to. Make it before a long fit: that checks it.

    `inputs` are the files and folders that the run reads. `writes` names the files and subfolders
    that the run will write and that could be among them, such as `tuned`.
    """

    def __init__(
        self, path: str | Path, inputs: Iterable[str | Path] = (), writes: Iterable[str] = ()
    ) -> None:
        self.path = Path(path)
        self._inputs = [Path(given).resolve() for given in inputs]
        with self._as_input_error():
            self._check(writes)
            nearest = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
            # Only a trial shows whether a network share or a read-only mount takes files.
            Path(tempfile.mkdtemp(prefix=_DRAFT, dir=nearest)).rmdir()

    @contextmanager
    def writing(self, *, add: bool = False) -> Iterator[Path]:
        """An empty folder to write into. Its contents replace the last run's if all goes well.

        With `add` they join that run's, and go when it is replaced.
        """
        with self._as_input_error():
            is_new = not self.path.exists()
            self.path.mkdir(parents=True, exist_ok=True)
            work = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=self.path))
            try:
                (work / "new").mkdir()
                (work / "old").mkdir()
                yield work / "new"
                self._install(work / "new", work / "old", add)
            finally:
                # Whatever is still in `old` could not be put back, and must outlive the draft.
                with suppress(OSError):
                    (work / "old").rmdir()
                    shutil.rmtree(work)
                    if is_new:
                        self.path.rmdir()

    def _check(self, names: Iterable[str]) -> None:
        if not self.path.exists():
            return
        if not self.path.is_dir():
            raise self._refusal("This is a file, not a folder.")
        if any(given.exists() and self.path.samefile(given) for given in self._inputs):
            raise self._refusal("This folder is the input, and inputs are never changed.")
        held = (p.name for p in self.path.iterdir() if p.name not in _CLUTTER)
        if self._manifest() is None and any(not name.startswith(_DRAFT) for name in held):
            raise self._refusal("This folder holds files that are not Steelyard's results.")
        for name in names:
            if self._holds_input(self.path / name):
                raise self._refusal(f"The results would overwrite `{name}`, which is an input.")

    def _install(self, new: Path, old: Path, add: bool) -> None:
        written = {entry.name: _fingerprint(entry) for entry in new.iterdir()}
        self._check(written)
        known = self._manifest() or {}
        listed = known | written if add else written
        (new / _MANIFEST).write_text(json.dumps(listed, indent=1), encoding="utf-8")
        moves = []
        for entry in sorted(self.path.iterdir(), key=lambda entry: entry.name != _LAST):
            if add and entry.name not in written:
                continue
            if entry.name in known and self._is_as_written(entry, known[entry.name]):
                moves.append((entry, old / entry.name))
            elif entry.name != _MANIFEST and (new / entry.name).exists():
                moves.append((entry, _free_name(entry)))
        if (self.path / _MANIFEST).exists():
            moves.append((self.path / _MANIFEST, old / _MANIFEST))
        arriving = [_MANIFEST, *sorted(written, key=lambda name: name == _LAST)]
        _move_all(moves + [(new / name, self.path / name) for name in arriving])
        shutil.rmtree(old, ignore_errors=True)
        old.mkdir(exist_ok=True)

    def _is_as_written(self, entry: Path, fingerprint: object) -> bool:
        if entry.is_symlink() or self._holds_input(entry):
            return False
        return _fingerprint(entry) == fingerprint

    def _holds_input(self, entry: Path) -> bool:
        if not entry.exists():
            return False
        places = (place for given in self._inputs for place in (given, *given.parents))
        return any(place.exists() and entry.samefile(place) for place in places)

    def _manifest(self) -> dict[str, object] | None:
        try:
            listed = json.loads((self.path / _MANIFEST).read_text(encoding="utf-8"))
        except (FileNotFoundError, ValueError):
            return None
        return listed if isinstance(listed, dict) else None

    def _refusal(self, message: str) -> InputError:
        return InputError(Problem(message, _CURE, str(self.path)))

    @contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            message = f"The results cannot be written: {error.strerror or error}."
            cure = "Close the folder's files in other programs, or choose another folder."
            raise InputError(Problem(message, cure, str(self.path))) from None


def holds_results(path: Path) -> bool:
    """Whether Steelyard has written to this folder."""
    return (path / _MANIFEST).is_file()


def _fingerprint(entry: Path) -> str:
    """What tells whether the user has made a subfolder their own, by editing it or adding to it.

    Tables and the report are not fingerprinted: a new run is meant to replace them.
    """
    if not entry.is_dir():
        return "file"
    digest = hashlib.sha256()
    for path in sorted(entry.rglob("*"), key=Path.as_posix):
        if path.name != ".DS_Store":
            digest.update(os.fsencode(path.relative_to(entry).as_posix()) + b"\0")
            digest.update(path.read_bytes() if path.is_file() else b"")
    return digest.hexdigest()


def _free_name(entry: Path) -> Path:
    """Where something of the user's goes when a result needs its name."""
    names = (entry.with_name(f"{entry.stem}-kept-{n}{entry.suffix}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or undo those made."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.rename(source)
        raise
