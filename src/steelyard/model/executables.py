"""Compiled functions that are kept on disk, and found again without being traced.

JAX's own cache is keyed by the traced program, and tracing a model takes longer than fitting a
small one. What the trace would be follows from the package's source and the structure of the
arguments, so those are the key here. When that is not certain, a function is not kept.
"""

import hashlib
import os
import pickle
import platform
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax._src.config import persistent_cache_min_compile_time_secs
from jax.experimental.serialize_executable import deserialize_and_load, serialize

SUFFIX = ".executable"
_PACKAGE = Path(__file__).resolve().parents[1]
_structures: dict[Hashable, object] = {}
_latest = threading.local()


def _notice(event: str, **_: object) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _latest.compiled_afresh = False


jax.monitoring.register_event_listener(_notice)


class _NotKeptError(Exception):
    """Something in the structure is not fixed by the package's source."""


class Compiled:
    """A function of positional arguments, with one executable for each structure of them."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        self._jitted = jax.jit(function, compiler_options=options)
        self._executables: dict[Hashable, Callable[..., Any]] = {}
        self._lock = threading.Lock()

    @property
    def compilations(self) -> int:
        """How many executables this process has compiled or loaded."""
        return len(self._executables)

    def __call__(self, *arguments: Any) -> Any:
        structure = tuple(map(_structure, arguments))
        if (executable := self._executables.get(structure)) is None:
            with self._lock:  # Threads that want the same executable wait for the first.
                if structure not in self._executables:
                    self._executables[structure] = self._obtain(arguments)
            executable = self._executables[structure]
        return executable(*arguments)

    def _obtain(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        file, tree = self._file(arguments), jax.tree.structure((arguments, {}))
        if file is None:
            return self._jitted.lower(*arguments).compile()
        # An entry that is missing or damaged, in whatever way, is only compiled again.
        with suppress(Exception):
            digest, content = (stored := file.read_bytes())[:32], stored[32:]
            if hashlib.sha256(content).digest() == digest:
                # JAX saves an executable only as a pickle. It is machine code in any case.
                code, result_tree = pickle.loads(content)
                executable = deserialize_and_load(code, tree, result_tree)
                file.touch()
                return executable
        # One that came from JAX's cache would be saved without its machine code. So none is put
        # there: after an upgrade it would be found there, and be traced again on every run.
        _latest.compiled_afresh = True
        with persistent_cache_min_compile_time_secs(np.inf):
            executable = self._jitted.lower(*arguments).compile()
        if _latest.compiled_afresh:
            with suppress(OSError, ValueError, NotImplementedError, pickle.PicklingError):
                code, _, result_tree = serialize(executable)
                content = pickle.dumps((code, result_tree))
                draft = file.with_suffix(f".{os.getpid()}{SUFFIX}")
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(file)
        return executable

    def _file(self, arguments: tuple[Any, ...]) -> Path | None:
        if not (folder := jax.config.jax_compilation_cache_dir):  # type: ignore[attr-defined]
            return None
        leaves, tree = jax.tree.flatten(arguments)
        try:
            program = _describe(self._function), _describe(tree)
        except _NotKeptError:
            return None
        types = [(t.shape, t.dtype.name, t.weak_type) for t in map(jax.typeof, leaves)]
        key = repr((_circumstances(), self._options, program, types))
        return Path(folder) / (hashlib.sha256(key.encode()).hexdigest() + SUFFIX)


def _structure(argument: Any) -> Hashable:
    """What selects an executable. A plan cannot change, so it is taken apart only once."""
    if isinstance(argument, np.ndarray | np.generic):
        return argument.shape, argument.dtype
    known = vars(argument) if is_dataclass(argument) else {}
    if "_structure" not in known:
        leaves, tree = jax.tree.flatten(argument)
        known["_structure"] = _structures.setdefault((tree, *map(jax.typeof, leaves)), object())
    return known["_structure"]


def _describe(value: Any) -> Any:
    """A static value in terms that mean the same in another process."""
    if value is None or isinstance(value, bool | int | float | str | np.generic):
        return repr(value)
    if isinstance(value, tuple | list):
        return [_describe(type(value)), *map(_describe, value)]
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _describe([value.node_data(), value.children()])
    if isinstance(value, type | FunctionType):
        ours = value.__module__.partition(".")[0] in ("builtins", _PACKAGE.name)
        # A closure or a wrapper holds more than its name says.
        if ours and "<" not in value.__qualname__ and not getattr(value, "__closure__", None):
            return value.__module__, value.__qualname__
    raise _NotKeptError


@cache
def _circumstances() -> tuple[object, ...]:
    """Everything else that machine code depends on."""
    source = hashlib.sha256()
    for file in sorted(_PACKAGE.rglob("*.py")):
        source.update(file.read_bytes())
    processor = np.show_config(mode="dicts").get("SIMD Extensions")
    versions = jax.__version__, jax.devices()[0].client.platform_version, np.__version__
    machine = platform.machine(), platform.python_version(), processor
    return source.hexdigest(), versions, machine, os.environ.get("XLA_FLAGS")
