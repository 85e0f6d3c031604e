"""True derivatives of a chosen design, and fronts from gradients. The indicators have gradients too."""

from rveaca_jax.gradients._descend import descend
from rveaca_jax.gradients._optimum import Optimum, optimum
from rveaca_jax.gradients._refine import refine, refiner
from rveaca_jax.gradients._scalarize import smooth_tchebycheff

__all__ = ["Optimum", "descend", "optimum", "refine", "refiner", "smooth_tchebycheff"]
