"""The one driver: it owns keys, evaluation and counting for every algorithm."""

from rveaca_jax.run._choose import choose
from rveaca_jax.run._derivatives import differentiable, with_tangent_of
from rveaca_jax.run._display import aligned, printable
from rveaca_jax.run._evaluation import admissible, as_population
from rveaca_jax.run._first import blank_run, without_model
from rveaca_jax.run._generation import can_go_on, context
from rveaca_jax.run._initial import (
    checked_points,
    checked_values,
    exact_bounds,
    exact_points,
    group_means,
    is_outside,
    is_total_violation,
    known_population,
    merge_replicates,
    starting_values,
    under_todays_constraints,
    with_computed_constraints,
    working_points,
)
from rveaca_jax.run._job import Job, RunState, Tally
from rveaca_jax.run._loop import is_transformed, run_job
from rveaca_jax.run._monitor import presentable
from rveaca_jax.run._padding import with_width
from rveaca_jax.run._pure import Run, init, result, step
from rveaca_jax.run._result import History, Result, Status, columns, designs_of, undominated
from rveaca_jax.run._setup import Options, checked_algorithm, checked_key, make_job
from rveaca_jax.run._stepper import Stepper
from rveaca_jax.run._tabular import tabulated
