"""Many-objective optimisation in JAX."""

import importlib
import importlib.metadata
from types import ModuleType
from typing import TYPE_CHECKING

from rveaca_jax import algorithms, operators
from rveaca_jax.algorithms import rvea, rvea_ca, rvea_ca_gp, rvea_ca_plus
from rveaca_jax.core import EvaluationError, Problem, Space
from rveaca_jax.define import evaluation_id, problem
from rveaca_jax.host import AskTell, minimize, minimize_many
from rveaca_jax.kernels import accelerator_forms, enable_compilation_cache
from rveaca_jax.run import Result, Run, choose, init, result, step

if TYPE_CHECKING:
    from rveaca_jax import clustering, files, gradients, indicators, plot, problems, report, study

__all__ = [
    "AskTell",
    "EvaluationError",
    "Problem",
    "Result",
    "Run",
    "Space",
    "accelerator_forms",
    "algorithms",
    "choose",
    "clustering",
    "enable_compilation_cache",
    "evaluation_id",
    "files",
    "gradients",
    "indicators",
    "init",
    "minimize",
    "minimize_many",
    "operators",
    "plot",
    "problem",
    "problems",
    "report",
    "result",
    "rvea",
    "rvea_ca",
    "rvea_ca_gp",
    "rvea_ca_plus",
    "step",
    "study",
]
__version__ = importlib.metadata.version("rveaca-jax")


def __getattr__(name: str) -> ModuleType:
    """Packages load on first use, so that a plain run does not wait for pandas, matplotlib or optax."""
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
