"""Whole runs on DTLZ2, by this library and by its peers."""

import statistics
import time

import numpy as np

from timing.turns import take_turn


def timed(function, *arguments, clock=time.process_time):
    take_turn()
    began = clock()
    value = function(*arguments)
    return clock() - began, value


def summary(solve, n_obj, repeats):
    """CPU times and quality of `solve(seed) -> objectives`, after a first call that may compile."""
    first, _ = timed(solve, 0, True)
    times, fronts = zip(*(timed(solve, seed) for seed in range(repeats)), strict=True)
    megabytes = peak_megabytes()
    import rveaca_jax as rv

    reference = rv.problems.reference_front("DTLZ2", n_obj=n_obj)
    quality = statistics.mean(float(rv.indicators.igd_plus(f, reference)) for f in fronts)
    return {"compile": first, "seconds": statistics.median(times), "peak_mb": megabytes, "igd_plus": quality}


def peak_megabytes():
    """Linux's high-water mark; `resource` would report the parent's if that is larger."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) / 1024 for line in status if line.startswith("VmHWM"))


def ours(algorithm, n_obj, pop_size, max_evals, repeats, n_var=None):
    import rveaca_jax as rv

    problem = rv.problems.get("DTLZ2", n_obj=n_obj, n_var=n_var)
    settings = rv.algorithms.get(algorithm, pop_size=pop_size)

    def solve(seed, briefly=False):
        result = rv.minimize(seed, problem, settings, max_evals=3 * pop_size if briefly else max_evals)
        return np.asarray(result.f)[np.asarray(result.mask)]

    return summary(solve, n_obj, repeats)


def pymoo(algorithm, n_obj, pop_size, max_evals, repeats):
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.algorithms.moo.rvea import RVEA
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem
    from pymoo.util.ref_dirs import get_reference_directions

    layers = {5: [(6, 1.0)], 10: [(3, 1.0), (1, 0.5)], 15: [(2, 1.0), (2, 0.5)], 20: [(2, 1.0), (1, 0.5)]}[
        n_obj
    ]
    lattices = [get_reference_directions("das-dennis", n_obj, n_partitions=h, scaling=s) for h, s in layers]
    directions = np.concatenate(lattices)
    assert len(directions) == pop_size
    problem = get_problem("dtlz2", n_var=n_obj + 9, n_obj=n_obj)

    def solve(seed, briefly=False):
        generations = 3 if briefly else max_evals // pop_size
        peer = {"RVEA": RVEA, "NSGA-III": NSGA3}[algorithm](directions)
        return minimize(problem, peer, ("n_gen", generations), seed=seed).pop.get("F")

    return summary(solve, n_obj, repeats)


def evox(algorithm, n_obj, pop_size, max_evals, repeats):
    """EvoX's eager mode."""
    import torch
    from evox import algorithms
    from evox.problems.numerical import DTLZ2
    from evox.workflows import StdWorkflow

    n_var = n_obj + 9

    def solve(seed, briefly=False):
        torch.manual_seed(seed)
        generations = 3 if briefly else max_evals // pop_size
        peer = getattr(algorithms, algorithm)(
            pop_size=pop_size, n_objs=n_obj, lb=torch.zeros(n_var), ub=torch.ones(n_var), max_gen=generations
        )
        workflow = StdWorkflow(peer, DTLZ2(d=n_var, m=n_obj))
        workflow.init_step()
        for _ in range(generations - 1):
            workflow.step()
        f = workflow.algorithm.fit.numpy()
        return f[np.isfinite(f).all(axis=1)]

    return summary(solve, n_obj, repeats)


def many(n_obj, pop_size, max_evals, seeds):
    import rveaca_jax as rv

    problem, algorithm = rv.problems.get("DTLZ2", n_obj=n_obj), rv.rvea_ca(pop_size)

    def solve(budget):
        return rv.minimize_many(range(seeds), problem, algorithm, max_evals=budget)

    return {
        "compile": timed(solve, 2 * pop_size, clock=time.perf_counter)[0],
        "seconds": timed(solve, max_evals, clock=time.perf_counter)[0],
        "peak_mb": peak_megabytes(),
    }
