import contextlib
import os
from unittest import mock

import jax
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

# Most of the time goes on compiling. What the tests compile themselves gets the quick options of the library,
# and test_forms.py tries XLA's defaults.
_FLAGS = ["--xla_cpu_parallel_codegen_split_count=1"]
if jax.__version_info__ < (0, 11):
    _FLAGS.append("--xla_cpu_use_fusion_emitters=false")
os.environ.setdefault("XLA_FLAGS", " ".join(_FLAGS))
jax.config.update("jax_num_cpu_devices", 4)  # for meshes
_NOT_ABOUT_NUMBERS = {"cli", "define", "files", "hardware", "notebooks", "plot", "report", "run", "study"}

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def x64():
    with jax.enable_x64():
        yield


@contextlib.contextmanager
def without_optimisation():
    """Halves the time to compile, here and in subprocesses, for runs too short to gain by it."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    with mock.patch.dict(os.environ, JAX_DISABLE_MOST_OPTIMIZATIONS="1"):
        yield
    jax.config.update("jax_disable_most_optimizations", before)


@pytest.fixture
def unoptimised():
    with without_optimisation():
        yield


@pytest.fixture(autouse=True, scope="module")
def unoptimised_unless_about_numbers(request):
    about_numbers = request.path.parent.name not in _NOT_ABOUT_NUMBERS
    with contextlib.nullcontext() if about_numbers else without_optimisation():
        yield


@pytest.fixture(autouse=True, scope="module")
def release_compiled_programs():
    """Every compiled kernel holds memory maps, and Linux allows a process only 65,530."""
    yield
    jax.clear_caches()
