"""Turning a user's function, or a pymoo problem, into a Problem."""

from rveaca_jax.define._inspect import constraints_alone, has_function, pymoo_source
from rveaca_jax.define._problem import problem
from rveaca_jax.define._pymoo import is_pymoo
from rveaca_jax.define._shipping import scripts_by_value
from rveaca_jax.define._worker import evaluation_id
