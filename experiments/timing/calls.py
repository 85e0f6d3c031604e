"""The ways of calling a run: under vmap, in the accelerator forms, and in the user's own loop."""

import contextlib
import dataclasses
import functools
import statistics
import time

import jax
import jax.numpy as jnp
import numpy as np

import rveaca_jax as rv

# On a CPU the process's own time is what one core would take, whatever else the machine does.
clock = time.process_time if jax.default_backend() == "cpu" else time.perf_counter


def timed(call):
    began = clock()
    value = jax.block_until_ready(call())
    return clock() - began, value


def in_turns(calls, rounds=5):
    """Each call's first time, median later time and value. They take turns, so that noise hits all alike."""
    first = [timed(call) for call in calls]
    later = zip(*([timed(call)[0] for call in calls] for _ in range(rounds)), strict=True)
    return [
        (seconds, statistics.median(times), value)
        for (seconds, value), times in zip(first, later, strict=True)
    ]


def quality(results, n_obj):
    """The mean IGD+ of results on DTLZ2's front, which is DTLZ4's too."""
    front = rv.problems.reference_front("DTLZ2", n_obj=n_obj)
    runs = [
        (np.asarray(r.f).reshape(-1, *r.f.shape[-2:]), np.asarray(r.mask).reshape(-1, r.mask.shape[-1]))
        for r in results
    ]
    return statistics.mean(
        float(rv.indicators.igd_plus(f, front, mask=m))
        for fs, ms in runs
        for f, m in zip(fs, ms, strict=True)
    )


def lanes(algorithm, n_obj, pop_size, max_evals, cases):
    """For each case (what varies, lanes, jit, forms), a vmapped run beside the same runs made singly."""
    pair = rv.problems.stack([rv.problems.get(name, n_obj=n_obj) for name in ("DTLZ2", "DTLZ4")])
    settings = rv.algorithms.get(algorithm, pop_size=pop_size)

    def solve(key, alpha, problem):
        own = dataclasses.replace(settings, alpha=alpha) if "alpha" in vars(settings) else settings
        return rv.minimize(key, problem, own, max_evals=max_evals)

    def member(i):
        return jax.tree.map(lambda leaf: leaf[i], pair)

    singles, rows = {True: jax.jit(solve), False: solve}, []
    for over, n, jitted, forms in cases:
        keys, alphas, which = jax.random.split(jax.random.key(0), n), jnp.linspace(1, 3, n), np.arange(n) % 2
        key, alpha, problem = keys[0], jnp.asarray(2, alphas.dtype), member(0)
        mapped, arguments, each = {
            "seeds": (
                jax.vmap(solve, (0, None, None)),
                (keys, alpha, problem),
                [(k, alpha, problem) for k in keys],
            ),
            "settings": (
                jax.vmap(solve, (None, 0, None)),
                (key, alphas, problem),
                [(key, a, problem) for a in alphas],
            ),
            "problems": (
                jax.vmap(solve, (None, None, 0)),
                (key, alpha, member(which)),
                [(key, alpha, member(i)) for i in which],
            ),
            "problems × seeds": (
                jax.vmap(jax.vmap(solve, (0, None, None)), (None, None, 0)),
                (keys[: n // 2], alpha, pair),
                [(k, alpha, member(i)) for i in range(2) for k in keys[: n // 2]],
            ),
        }[over]
        mapped, single = jax.jit(mapped) if jitted else mapped, singles[jitted]

        def together(mapped=mapped, arguments=arguments, forms=forms):
            with rv.accelerator_forms() if forms == "accelerator" else contextlib.nullcontext():
                return [mapped(*arguments)]

        def singly(single=single, each=each):
            return [single(*lane) for lane in each]

        (first, seconds, batch), (_, single_seconds, runs) = in_turns(
            [together, singly], rounds=5 if n <= 8 else 2
        )
        case = {"algorithm": algorithm, "over": over, "lanes": n, "jit": jitted, "forms": forms}
        times = {"first": first, "seconds": seconds / n, "ratio": seconds / single_seconds}
        rows.append(
            case | times | {"igd_plus": quality(batch, n_obj), "single_igd_plus": quality(runs, n_obj)}
        )
    return rows


def ways(algorithm, n_obj, pop_size, max_evals):
    """One whole run, called in each of the ways that the manual offers."""
    problem, key = rv.problems.get("DTLZ2", n_obj=n_obj), jax.random.key(0)
    algorithm = rv.algorithms.get(algorithm, pop_size=pop_size)

    def minimize(key):
        return rv.minimize(key, problem, algorithm, max_evals=max_evals)

    @jax.jit
    def scanned(key):
        run = rv.init(key, problem, algorithm, max_evals=max_evals)
        return rv.result(
            jax.lax.scan(lambda run, _: (rv.step(run), None), run, length=max_evals // pop_size)[0]
        )

    def stepped(key):
        run = rv.init(key, problem, algorithm, max_evals=max_evals)
        for _ in range(max_evals // pop_size):
            run = rv.step(run)
        return rv.result(run)

    evaluate = jax.jit(problem.evaluate)

    def asked(key):
        run = rv.AskTell(key, problem, algorithm, max_evals=max_evals)
        while not run.done:
            run.tell(evaluate(run.ask()))
        return run.result()

    calls = {
        "minimize": minimize,
        "minimize in jit": jax.jit(minimize),
        "scan over step in jit": scanned,
        "step in a Python loop": stepped,
        "AskTell": asked,
    }
    found = in_turns([functools.partial(call, key) for call in calls.values()])
    return [
        {"algorithm": algorithm.name, "name": name, "first": first, "seconds": seconds}
        | {"igd_plus": quality([result], n_obj)}
        for name, (first, seconds, result) in zip(calls, found, strict=True)
    ]


def devices(n_obj, pop_size, max_evals):
    """Seconds by the clock for four vmapped runs of RVEA-CA, with their keys on one device and on two."""
    problem, algorithm = rv.problems.get("DTLZ2", n_obj=n_obj), rv.rvea_ca(pop_size)
    runs = jax.jit(jax.vmap(lambda key: rv.minimize(key, problem, algorithm, max_evals=max_evals)))
    keys, rows = jax.random.split(jax.random.key(0), 4), []
    for n in 1, 2:
        mesh = jax.make_mesh((n,), ("seeds",), (jax.sharding.AxisType.Explicit,))
        spread, times = jax.device_put(keys, jax.NamedSharding(mesh, jax.P("seeds"))), []
        for _ in range(3):
            began = time.perf_counter()
            result = jax.device_get(runs(spread))
            times.append(time.perf_counter() - began)
        rows.append(
            {"devices": n, "first": times[0], "seconds": min(times[1:]), "igd_plus": quality([result], n_obj)}
        )
    return rows
