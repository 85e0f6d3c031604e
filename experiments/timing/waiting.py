"""What a person waits for who changes a small problem and solves it again.

As a script, `python -m timing.waiting PROGRAM` solves it once: a whole process, imports included.
"""

import sys
import time

import numpy as np

from timing.turns import take_turn

POP_SIZE, N_OBJ, N_VAR, MAX_EVALS = 64, 3, 5, 16_000
PEER = "pymoo NSGA-II"


def objectives(xp, x, weight):
    radius, a, b = (
        1 + weight * xp.sum((x[..., 2:] - 0.5) ** 2, -1),
        x[..., 0] * np.pi / 2,
        x[..., 1] * np.pi / 2,
    )
    return radius * xp.cos(a) * xp.cos(b), radius * xp.cos(a) * xp.sin(b), radius * xp.sin(a)


def solver(program):
    """(weight, n_var) -> a call that solves that problem, newly defined."""
    if program == PEER:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        def theirs(weight, n_var):
            class Sphere(Problem):
                def _evaluate(self, x, out):
                    out["F"] = np.column_stack(objectives(np, x, weight))

            problem = Sphere(n_var, N_OBJ, xl=0, xu=1)
            return lambda: minimize(problem, NSGA2(POP_SIZE), ("n_eval", MAX_EVALS), seed=0).F

        return theirs

    import jax.numpy as jnp

    import rveaca_jax as rv

    def ours(weight, n_var):
        problem = rv.problem(lambda x: objectives(jnp, x, weight), np.zeros(n_var), np.ones(n_var))
        algorithm = rv.algorithms.get(program, pop_size=POP_SIZE)
        return lambda: np.asarray(rv.minimize(0, problem, algorithm, max_evals=MAX_EVALS).f)

    return ours


def edits(program, n_edits):
    """CPU seconds of each kind of call after the first, and the memory that an edit leaves behind."""
    import psutil

    define, last = solver(program), {}

    def seconds(weight=None, n_var=N_VAR):
        take_turn()
        began = time.process_time()
        if weight is not None:
            last["solve"] = define(weight, n_var)
        last["solve"]()
        return time.process_time() - began

    seconds(1.0)
    before = psutil.Process().memory_info().rss
    edit = float(np.median([seconds(2.0 + i) for i in range(n_edits)]))
    growth = (psutil.Process().memory_info().rss - before) / 1e6
    again = float(np.median([seconds() for _ in range(3)]))
    variable = float(np.median([seconds(1.0, N_VAR + 1 + i) for i in range(min(n_edits, 3))]))
    return {"edit": edit, "again": again, "variable": variable, "growth_mb": growth}


if __name__ == "__main__":
    define = solver(sys.argv[1])
    began = time.perf_counter()
    define(1.0, N_VAR)()
    print(time.perf_counter() - began)
