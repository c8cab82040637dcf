"""How the model is compiled. XLA's defaults do not suit its thousands of small operations."""

import os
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


def configure() -> None:
    """XLA reads its flags once, when JAX first computes. Any that the user has set are kept."""
    jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call]
    given = os.environ.get("XLA_FLAGS", "")
    missing = [flag for flag in _FLAGS if flag.split("=")[0] not in given]
    os.environ["XLA_FLAGS"] = " ".join([*missing, given]).strip()


def compiled(*, often: bool) -> Callable[[Callable[..., Any]], Compiled]:
    """Compile a function, with the optimiser on only if it runs often enough to repay it."""
    options = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": int(often)}
    return lambda function: Compiled(function, options)
