"""How the model is compiled. XLA's defaults do not suit its thousands of small operations."""

import ctypes
import os
import platform
from collections.abc import Callable
from typing import Any

import jax

from steelyard.model.executables import Compiled

_FLAGS = (
    # Compile each loop as one function, not as a list of kernels to be dispatched at every step.
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000",
    # The matrices are too small to be worth sharing between threads.
    "--xla_cpu_multi_thread_eigen=false",
)
# M_TRIM_THRESHOLD and M_TOP_PAD in bytes, and M_MMAP_MAX. See mallopt(3).
_MALLOC = {-1: 2**28, -2: 2**26, -4: 0}


def configure() -> None:
    """XLA reads its flags once, when JAX first computes. Any that the user has set are kept."""
    # Each result is needed at once, so handing the work to another thread only adds to it.
    for name, value in {"jax_enable_x64": True, "jax_cpu_enable_async_dispatch": False}.items():
        jax.config.update(name, value)  # type: ignore[no-untyped-call]
    _keep_freed_memory()
    given = os.environ.get("XLA_FLAGS", "")
    missing = [flag for flag in _FLAGS if flag.split("=")[0] not in given]
    os.environ["XLA_FLAGS"] = " ".join([*missing, given]).strip()


def _keep_freed_memory() -> None:
    """Or glibc gives back a gradient's working memory, and the next must fault it all in again."""
    if platform.libc_ver()[0] == "glibc":
        for setting, size in _MALLOC.items():
            ctypes.CDLL(None).mallopt(setting, size)


def compiled(*, often: bool) -> Callable[[Callable[..., Any]], Compiled]:
    """Compile a function, with the optimiser on only if it runs often enough to repay it."""
    options = {
        "xla_cpu_use_fusion_emitters": False,
        "xla_backend_optimization_level": int(often),
        # Splitting such small kernels between cores costs more than it saves.
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    }
    return lambda function: Compiled(function, options)
