"""Equalities, chains of inequalities and crashes, with 10 seeds: `python experiments/constraints.py`.

Every returned row is checked again in float64. Runs that are in the results file are not made again.
"""

import argparse
from pathlib import Path

import jax.numpy as jnp
import moocore
import numpy as np

import rveaca_jax as rv


def can(x):
    """A volume of 50, and the tin that it takes."""
    return [x[0] ** 2 * x[1] - 50, 2 * x[0] * (x[0] + x[1]) - x[2]]


def shifts(x):
    return x[:-1] + 0.001 - x[1:]


def waves(x):
    mean = (jnp.sin(30 * x) ** 2).mean()
    return mean, 1 - mean


def reactors(x):
    """The balances of two stirred tanks in series, for A -> B -> C: a1, b1, a2, b2 and the volumes."""
    a1, b1, a2, b2, v1, v2 = x
    return [1 - a1 - 0.4 * a1**2 * v1, 0.4 * a1**2 * v1 - b1 - 0.05 * b1 * v1,
            a1 - a2 - 0.4 * a2**2 * v2, b1 + 0.4 * a2**2 * v2 - b2 - 0.05 * b2 * v2]  # fmt: skip


def taper(x):
    """Each section of a mast has 2% to 15% less area than the one below."""
    return [x[1:] ** 2 - 0.98 * x[:-1] ** 2, 0.85 * x[:-1] ** 2 - x[1:] ** 2]


def mast(x):
    return (x**2).sum(), (np.arange(len(x), 0, -1) ** 2 / x**4).sum()


def beam(x):
    """The cantilever of the guide to simulators, whose solver crashes on thin meshes."""
    width, height = x
    f = jnp.stack([7.85e-3 * width * height, 1.9e7 / (width * height**3)])
    return jnp.where(height > 8 * width, jnp.nan, f), (6e6 / (width * height**2) - 250)[None]


def beam_front():
    width = np.arange(5, 40.01, 0.1)[:, None]
    width, height = np.broadcast_arrays(width, np.minimum(8 * width, 100) * np.linspace(0.8, 1, 100))
    f = np.stack([7.85e-3 * width * height, 1.9e7 / (width * height**3)], -1)[width * height**2 >= 24_000]
    return f[moocore.is_nondominated(f)]


def tin(host):
    return rv.problem(lambda x: (x[2], x[1]), [1, 0.5, 0], [10, 5, 300], n_obj=2, equalities=can, host=host)


def span(result):
    """The share of the true front's heights, 0.5 to 5."""
    return np.ptp(np.asarray(result.x)[np.asarray(result.feasible), 1]) / 4.5


def beam_igd_plus(result):
    front = beam_front()
    ranges = np.ptp(front, axis=0)
    return moocore.igd_plus(np.asarray(result.f)[np.asarray(result.feasible)] / ranges, front / ranges)


def cases():
    """{name: (problem, algorithm, evaluations, the violations of a float64 row, a further figure)}."""
    plus = rv.rvea_ca_plus(100)

    def off(h):
        return lambda x: np.abs(h(x)) - 1e-4

    tanks = rv.problem(lambda x: (x[4] + x[5], -x[3]), 0, [1, 1, 1, 1, 10, 10], equalities=reactors)
    cantilever = rv.problem(beam, [5, 20], [40, 100], step={0: 0.1}, n_constraints=1)
    return {
        "can": (tin(False), plus, 20_000, off(can), span),
        "can on the host": (tin(True), plus, 20_000, off(can), span),
        "shifts": (rv.problem(waves, 0, 1, n_var=25, constraints=shifts), plus, 80_000, shifts, None),
        "reactors": (tanks, plus, 20_000, off(reactors), None),
        "mast": (rv.problem(mast, 1, 10, n_var=13, constraints=taper), plus, 20_000, taper, None),
        "beam": (cantilever, rv.rvea_ca_gp(), 200, lambda x: 6e6 / (x[0] * x[1] ** 2) - 250, beam_igd_plus),
    }


def main():
    known = cases()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=list(known), default=list(known))
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results" / "constraints.csv")
    args = parser.parse_args()
    if not args.out.exists():
        args.out.write_text("problem,seed,feasible,in_float64,failed,figure\n")
    for name in args.problems:
        problem, algorithm, budget, violations, figure = known[name]
        for seed in range(10):
            if f"\n{name},{seed}," not in args.out.read_text():
                result = rv.minimize(seed, problem, algorithm, max_evals=budget)
                x = np.asarray(result.x, float)[np.asarray(result.feasible)]
                n_met = sum(np.max(violations(row)) <= 0 for row in x)
                with args.out.open("a") as file:
                    more = f"{figure(result):.5g}" if figure and len(x) else ""
                    print(name, seed, len(x), n_met, int(result.n_failed), more, sep=",", file=file)


if __name__ == "__main__":
    main()
