"""Executables that are kept on disk must be those that tracing would have given."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from steelyard.model import executables
from steelyard.model.arrays import Lookup, normal_cdf
from steelyard.model.compiler import compiled
from steelyard.model.equilibrium import Calendar
from steelyard.model.executables import SUFFIX
from steelyard.model.fishing import exposure_to
from steelyard.workflows.cache import enable_cache

Z = np.array([0.2, 0.5])
EXPOSURE = (1 - np.exp(-2 * Z)) / Z


@pytest.fixture
def kept(tmp_path, monkeypatch):
    """Lists the entries of an empty cache that takes even the quickest compilation."""
    with monkeypatch.context() as patch:
        patch.setenv("STEELYARD_CACHE", str(tmp_path))
        enable_cache()
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
        yield lambda: sorted(tmp_path.rglob(f"*{SUFFIX}"))
    enable_cache()


def anew(function):
    """As a new process would find it."""
    jax.clear_caches()
    return compiled(often=False)(function)


def test_a_kept_executable_is_loaded_and_a_damaged_one_is_not(kept):
    np.testing.assert_allclose(anew(exposure_to)(Z, np.float64(2)), EXPOSURE)
    (file,) = kept()
    loaded = anew(exposure_to)
    loaded._jitted = None  # so that it cannot trace
    np.testing.assert_allclose(loaded(Z, np.float64(2)), EXPOSURE)
    file.write_bytes(file.read_bytes()[:-9])
    for _ in range(2):  # The second would load whatever the first had saved.
        np.testing.assert_allclose(anew(exposure_to)(Z, np.float64(2)), EXPOSURE)


def test_an_executable_is_kept_again_after_an_upgrade_that_leaves_it_as_it_was(kept, monkeypatch):
    anew(exposure_to)(Z, np.float64(2))
    monkeypatch.setattr(executables, "_circumstances", lambda: "other source")
    np.testing.assert_allclose(anew(exposure_to)(Z, np.float64(2)), EXPOSURE)
    assert len(kept()) == 2


def test_shapes_functions_and_static_settings_each_have_their_own_entry(kept):
    function = anew(exposure_to)
    for z in (Z, Z + 1, Z[:1]):
        np.testing.assert_allclose(function(z, np.float64(2)), (1 - np.exp(-2 * z)) / z)
    assert function.compilations == len(kept()) == 2
    np.testing.assert_allclose(anew(normal_cdf)(Z), [0.5792597, 0.6914625], atol=1e-7)
    assert len(kept()) == 3
    calendar = Calendar(Z, 0, Z, True)
    others = replace(calendar, spawning_season=1), Lookup(Z, Z)
    assert len({function._file((plan,)) for plan in (calendar, *others)}) == 3


def test_a_function_that_its_name_does_not_define_is_not_kept(kept):
    for scale in (2.0, 3.0):
        np.testing.assert_allclose(anew(lambda z, scale=scale: scale * z)(Z), scale * Z)
    np.testing.assert_allclose(anew(jax.grad(exposure_to, 1))(0.5, 2.0), np.exp(-1.0))
    assert not kept()
