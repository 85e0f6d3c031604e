"""The figures of docs/evidence/meaning.md: python experiments/meaning.py PART [ALGORITHM M].

PART is limits, aspiration, surrogate or noise. Each prints rows of a Markdown table.
"""

import dataclasses
import sys

import jax
import jax.numpy as jnp
import moocore
import numpy as np

import rveaca_jax as rv

SEEDS = range(6)
SHIFTS = 0, 0.2, -0.1  # the aspiration lies on the front, out of reach, or is easily beaten


def row(*cells):
    print("|", " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def live(result, field="f"):
    return np.asarray(getattr(result, field), float)[np.asarray(result.feasible)]


def igd_plus(f, front):
    return float(moocore.igd_plus(f, front)) if len(f) else np.inf


def front_point(name, m, seed):
    """A random point of the front, and the front's ranges."""
    random = np.random.default_rng(seed)
    v = random.uniform(0.3, 1, m)
    if name == "MaF1":
        return 1 - v / v.sum(), np.ones(m)
    if name == "DTLZ7":
        pieces = random.uniform([[0.05], [0.66]], [[0.24], [0.84]], (2, m - 1))
        t = np.append(np.where(random.random(m - 1) < 0.5, *pieces), 0.8594)
        drop = t * (1 + np.sin(3 * np.pi * t))
        return np.append(t[:-1], 2 * m - drop[:-1].sum()), np.append([t[-1]] * (m - 1), (m - 1) * drop[-1])
    ranges = 2.0 * np.arange(1, m + 1) if name == "WFG4" else np.ones(m)
    return ranges * v / np.linalg.norm(v), ranges


def aspiration(name="RVEA-CA+", m=8):
    """No design can miss a front point moved by s ranges by less than s."""
    for front in "WFG4", "MaF1", "DTLZ7":
        problem, figures = rv.problems.get(front, int(m), int(m) + 11), []
        for seed in SEEDS:
            (point, ranges), shift = front_point(front, int(m), seed), SHIFTS[seed % 3]
            hope = point - shift * ranges
            f = live(rv.minimize(seed, problem, rv.algorithms.get(name), max_evals=40_000, aspiration=hope))
            excess = ((f - point) / ranges).max(axis=1)
            near = (np.abs(f - f[excess.argmin()]) / ranges).max(axis=1) < 0.2
            spread = (np.ptp(f[near], axis=0) / ranges).min()
            figures.append([excess.min(), near.mean(), spread])
        (excess, near, spread) = np.transpose(figures)
        row(name, m, front, np.median(excess), excess.max(), f"{near.min():.0%}", spread.min())


def surrogate(m=5):
    for front in "DTLZ2", "MaF1":
        problem, misses = rv.problems.get(front, int(m), int(m) + 5), []
        for seed in range(5):
            point, _ = front_point(front, int(m), seed)
            runs = (
                rv.minimize(seed, problem, rv.rvea_ca_gp(), max_evals=200, aspiration=a)
                for a in (None, point)
            )
            misses.append([(live(run) - point).max(axis=1).min() for run in runs])
        without, aimed = np.transpose(misses)
        row(
            m,
            front,
            np.median(without),
            np.median(aimed),
            np.median(aimed / without),
            (aimed / without).max(),
        )


def noise(name="RVEA-CA+"):
    """The same noisy function, declared as noisy and not."""
    for front, levels in ("DTLZ2", [(0.02, 0), (0.1, 0), (0.02, 0.2)]), ("DTLZ7", [(0.1, 0)]):
        exact = rv.problems.get(front, 3, 12)
        reference = np.asarray(rv.problems.reference_front(front, 3))

        def measure(x, level, key, exact=exact):
            return exact.evaluate(x[None])[0] + (level[0] + level[1] * x[0]) * jax.random.normal(key, (3,))

        for level in map(np.float32, levels):
            problem = rv.problem(measure, exact.lower, exact.upper, params=level, stochastic=True)
            for is_told in False, True:
                errors, scores, distances = [], [], []
                for seed in SEEDS:
                    told = dataclasses.replace(problem, noisy=is_told)
                    result = rv.minimize(seed, told, rv.algorithms.get(name), max_evals=20_000)
                    x = live(result, "x")
                    truth = np.asarray(exact.evaluate(result.x))[np.asarray(result.feasible)]
                    errors.append((live(result) - truth) / (level[0] + level[1] * x[:, :1]))
                    scores.append((live(result) - truth) / live(result, "f_error") if is_told else [[np.nan]])
                    distances.append(igd_plus(truth, reference))
                errors, within = np.concatenate(errors), (np.abs(np.concatenate(scores)) < 2).mean()
                deviation = f"{level[0]:.2g}" + f" to {level.sum():.2g}" * bool(level[1])
                covered = f"{within:.1%}" if is_told else ""
                row(
                    front,
                    deviation,
                    is_told,
                    errors.mean(),
                    np.abs(errors).mean(),
                    covered,
                    np.mean(distances),
                )


COSTS, PRICES = jnp.array([[1.0, 2, 3, 5, 8, 9], [9, 6, 5, 2, 2, 1]]), jnp.array([3.0, 9, 1, 5])
LIMITS = {  # objectives, inequality, equality, and the space
    "mixture in steps": (
        lambda x: (COSTS[0] @ x[:6] / 100, COSTS[1] @ (x[:6] / 100) ** 2),
        lambda x: x[0] + x[5] - 80,
        lambda x: x[:6].sum() - 100,
        ([0] * 6, [100] * 6, dict.fromkeys(range(6), 5), []),
    ),
    "curved equality": (
        lambda x: (x[2] / 100, x[1]),
        None,
        lambda x: (x[0] ** 2 * x[1] - 50, 2 * x[0] * (x[0] + x[1]) - x[2]),
        ([1, 0.5, 0], [10, 5, 300], {}, []),
    ),
    "ball of 0.03% of the box": (
        lambda x: (x[0] + ((x[2:6] - 0.6) ** 2).sum(), x[1] + ((x[2:6] - 0.8) ** 2).sum()),
        lambda x: ((x[:6] - 0.7) ** 2).sum() - 0.04,
        None,
        ([0] * 6, [1] * 6, {}, []),
    ),
    "mixed variables": (
        lambda x: (x[1] * x[2] + x[3], PRICES[x[0].astype(int)] / x[1] + (x[3] - 2) ** 2),
        lambda x: x[1] * x[3] - 12,
        lambda x: PRICES[x[0].astype(int)] * x[1] * x[2] - 6,
        ([0, 1, 0.01, 0], [3, 20, 10, 5], {1: 1}, [0]),
    ),
}


def limits(name="RVEA-CA+"):
    """IGD+ is against the front of all runs of both kinds, in its ranges."""
    for title, (fn, g, h, (lower, upper, step, categorical)) in LIMITS.items():
        sets, broken = {}, {}
        for kind in "input_", "":
            options = {f"{kind}constraints": g, f"{kind}equalities": h, "step": step or None}
            problem = rv.problem(fn, lower, upper, categorical=categorical or None, **options)
            algorithm = rv.algorithms.get(name, pop_size=50)
            runs = [
                rv.minimize(seed, problem, algorithm, max_evals=5_000, keep_evaluations=True)
                for seed in SEEDS
            ]
            sets[kind] = [*map(live, runs)]
            with jax.enable_x64():
                x = jnp.asarray(np.concatenate([run.evaluations.x for run in runs]), float)
                faults = [jax.vmap(g)(x) > 0] if g else []
                faults += [jnp.abs(jnp.atleast_2d(jnp.array(jax.vmap(h)(x)))).max(axis=0) > 1e-4] if h else []
                broken[kind] = int(np.any(faults, axis=0).sum())
        front = moocore.filter_dominated(np.concatenate([*sets["input_"], *sets[""]]))
        ranges = np.ptp(front, axis=0)
        distances = [np.median([igd_plus(f / ranges, front / ranges) for f in own]) for own in sets.values()]
        row(title, *broken.values(), *(f"{distance:.4f}" for distance in distances))


if __name__ == "__main__":
    {part.__name__: part for part in (limits, aspiration, surrogate, noise)}[sys.argv[1]](*sys.argv[2:])
