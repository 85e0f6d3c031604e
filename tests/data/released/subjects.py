"""The problems of the samples in this folder. Every release can load them."""

import rveaca_jax as rv

LOWER, UPPER = [-1.0, -1.0], [2.0, 2.0]
CALLS = []


def wells(x):
    return x[0] ** 2 + x[1] ** 2, (x[0] - 1) ** 2 + x[1] ** 2


def simulate(x):
    CALLS.append(x.tolist())
    return wells(x)


def floor(x):
    return 0.2 - x[1]


def blend(key, first, second, space):
    return 0.25 * first + 0.75 * second


plain = rv.problem(wells, LOWER, UPPER)
walled = rv.problem(wells, LOWER, UPPER, constraints=floor)
hosted = rv.problem(simulate, LOWER, UPPER, n_obj=2, host=True)
blind = rv.problem(None, LOWER, UPPER, n_obj=2)
