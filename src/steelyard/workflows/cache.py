"""The folder where compiled models are kept, so that a second run of a model starts at once."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache
from platformdirs import user_cache_path

from steelyard.model.executables import SUFFIX

_MAX_BYTES = 1_000_000_000


def enable_cache() -> None:
    """Keep compiled code in `STEELYARD_CACHE`, or else in the user's cache folder.

    A cache only saves time, so one that cannot be written is done without.
    """
    folder = Path(os.environ.get("STEELYARD_CACHE") or user_cache_path("steelyard")) / "compiled"
    chosen: str | None = str(folder.absolute())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        chosen = None
    if chosen != jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        compilation_cache.reset_cache()
        settings = {"compilation_cache_dir": chosen, "persistent_cache_min_compile_time_secs": 0.2}
        for name, value in settings.items():
            jax.config.update(f"jax_{name}", value)  # type: ignore[no-untyped-call]
        with suppress(OSError):  # Another run may be pruning too.
            _prune(folder)


def _prune(folder: Path) -> None:
    """Every edit of a model's structure leaves an entry behind: keep only the newest."""
    files = [*folder.glob("jit_*-cache"), *folder.glob(f"*{SUFFIX}")]
    entries = [(entry.stat(), entry) for entry in files]
    total = 0
    for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
        total += status.st_size
        if total > _MAX_BYTES:
            entry.unlink()
