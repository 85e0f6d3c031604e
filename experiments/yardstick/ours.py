"""Our algorithms on any task. All tasks of one shape share a compilation."""

import functools

import jax
import numpy as np
from jax.experimental import io_callback

import rveaca_jax as rv

# Fixed variables and constraints that always hold make the shapes few.
PADDED_VARIABLES = {"real": 30, "binary": 250}
PADDED_INEQUALITIES, PADDED_EQUALITIES = 11, 2


@functools.cache
class Relay:
    """Calls its current `task` from inside a compiled run. That is quicker than a host problem."""

    def __init__(self, n_obj, n_inequalities):
        self.widths, self.task = (n_obj, n_inequalities), None

    def __call__(self, x):
        n_obj, n_inequalities = self.widths
        both = self._relay(self._values, x, n_obj + n_inequalities)
        return (both[:, :n_obj], both[:, n_obj:]) if n_inequalities else both

    def equalities(self, x):
        return self._relay(self._signed, x, PADDED_EQUALITIES, 0)

    def _values(self, x):
        f, g = self.task.values(x)
        return np.hstack([f, g[:, : g.shape[1] - self._signed(x).shape[1]]])

    def _signed(self, x):
        return np.column_stack(self.task.equalities(x)) if self.task.equalities else x[:, :0]

    def _relay(self, function, x, width, padding=-1e30):
        def call(x):
            task = self.task
            values = function(np.clip(np.asarray(x, float)[:, : task.n_var], task.lower, task.upper))
            return np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=padding).astype(
                "f4"
            )

        return io_callback(call, jax.ShapeDtypeStruct((len(x), width), np.float32), x)


def relayed(task):
    d = task.n_var
    if task.kind == "permutation":
        settings = {"permutation": d}
    else:
        padding = 0 if task.integer else PADDED_VARIABLES[task.kind] - d
        lower, upper = (np.pad(bound, (0, padding)) for bound in (task.lower, task.upper))
        settings = {"lower": lower, "upper": upper, "integer": task.kind == "binary" or task.integer or False}
    n_inequalities = task.n_constraints and max(task.n_constraints, PADDED_INEQUALITIES)
    relay = Relay(task.n_obj, n_inequalities)
    relay.task = task
    if n_inequalities:
        settings |= {"n_constraints": n_inequalities, "equalities": relay.equalities}
    return rv.problem(relay, batched=True, **settings)


def solve(algorithm, task, seed):
    """The feasible objectives of the result of an algorithm, which is a name or a value."""
    if isinstance(algorithm, str):
        algorithm = rv.algorithms.get(algorithm, pop_size=task.pop_size)
    # JAX code would wait for ever inside a callback.
    result = rv.minimize(seed, task.builtin or relayed(task), algorithm, max_evals=task.budget)
    return np.asarray(result.f, float)[np.asarray(result.feasible)]
