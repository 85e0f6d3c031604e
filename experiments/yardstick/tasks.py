"""The problems: known hard cases, and families that are split into a development and a frozen half."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pygmo
from pymoo.problems import get_problem

import rveaca_jax as rv

TOLERANCE = 1e-4  # of equalities; the default of rv.problem and of pymoo


@dataclass
class Task:
    """`values` takes points (n, D) to objectives and constraints, with equalities last, as |h| - TOLERANCE.

    `equalities` takes them to the signed h.
    """

    name: str
    values: Callable
    lower: np.ndarray
    upper: np.ndarray
    budget: int
    pop_size: int = 100
    kind: str = "real"
    integer: list = field(default_factory=list)
    native: pygmo.problem | None = None
    front: np.ndarray | None = None
    equalities: Callable | None = None
    builtin: rv.Problem | None = None

    def __post_init__(self):
        self.lower, self.upper = np.array(self.lower, float), np.array(self.upper, float)
        f, g = self.values(np.arange(self.n_var)[None] if self.kind == "permutation" else self.upper[None])
        self.n_obj, self.n_constraints = f.shape[1], g.shape[1]

    @property
    def n_var(self):
        return len(self.lower)


def _columns(f, g=()):
    return np.column_stack(f), np.column_stack(g) if len(g) else np.zeros((len(f[0]), 0))


def _equal_to_zero(*h):
    return [np.abs(value) - TOLERANCE for value in h]


def from_pymoo(name, budget, *arguments, **settings):
    problem = get_problem(name, *arguments, **settings)

    def values(x):
        return problem.evaluate(x, return_values_of=["F", "G"])

    return Task(name, values, problem.xl, problem.xu, budget)


def from_pygmo(name, definition, budget):
    problem = pygmo.problem(definition)

    def values(x):
        return np.array([problem.fitness(row) for row in x]), np.zeros((len(x), 0))

    return Task(name, values, *problem.get_bounds(), budget, native=problem)


def uf(number, budget=30_000):
    return from_pygmo(f"uf{number}", pygmo.cec2009(number, False, 30), budget)


def knapsack(n_items, n_obj, seed, budget):
    profits, weights = np.random.default_rng(seed).integers(10, 101, (2, n_items, n_obj))

    def values(x):
        return -(x @ profits).astype(float), x @ weights - weights.sum(axis=0) / 2

    return Task(f"knapsack{n_items}", values, np.zeros(n_items), np.ones(n_items), budget, kind="binary")


def tour(n_cities, n_obj, seed, budget):
    places = np.random.default_rng(seed).random((n_cities, n_obj, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=-1)

    def values(x):
        order = x.astype(int)
        return distances[order, np.roll(order, 1, axis=1)].sum(axis=1), np.zeros((len(x), 0))

    return _orders(f"tour{n_cities}", values, n_cities, budget)


def _orders(name, values, size, budget):
    return Task(name, values, np.zeros(size), np.full(size, size - 1), budget, kind="permutation")


def assignment(size, seed, budget):
    costs = np.random.default_rng(seed).random((2, size, size))
    return _orders(
        f"assignment{size}",
        lambda x: _columns(costs[:, np.arange(size), x.astype(int)].sum(axis=2)),
        size,
        budget,
    )


def flow_shop(n_jobs, seed, budget):
    """Makespan and total flow time on five machines."""
    times = np.random.default_rng(seed).integers(1, 100, (5, n_jobs)).astype(float)

    def values(x):
        done = np.zeros(x.shape)
        for own in times[:, x.astype(int)]:
            busy = own.cumsum(axis=1)
            done = busy + np.maximum.accumulate(done - busy + own, axis=1)
        return _columns([done[:, -1], done.sum(axis=1)])

    return _orders(f"flow_shop{n_jobs}", values, n_jobs, budget)


def beam(x):
    """Mass and deflection of an I-beam: height, width, web, flange and one of two metals."""
    h, b, w, t, metal = x.T
    density, modulus = np.where(metal > 0.5, 8e-3, 2.81e-3), np.where(metal > 0.5, 1.93e4, 7.2e3)
    c = h - 2 * t
    inertia = (b * h**3 - (b - w) * c**3) / 12
    return _columns([400 * density * (2 * b * t + w * c), 75 * 400**3 / (48 * modulus * inertia)])


def _distances(x):
    return [((x - target) ** 2).sum(axis=1) for target in np.eye(x.shape[1])[:2]]


def with_equality(name, n_var, h, budget=10_000, pop_size=100, front=None):
    """Squared distances to the first two unit vectors, where h(x) = 0."""

    def values(x):
        return _columns(_distances(x), _equal_to_zero(*h(x)))

    return Task(name, values, [-2] * n_var, [2] * n_var, budget, pop_size, front=front, equalities=h)


def portfolio(n_assets, seed):
    rng = np.random.default_rng(seed)
    returns, factors = rng.random(n_assets), rng.normal(size=(n_assets, n_assets))

    def h(x):
        return [x.sum(axis=1) - 1]

    def values(x):
        return _columns([-x @ returns, ((x @ factors) ** 2).sum(axis=1)], _equal_to_zero(*h(x)))

    return Task(f"portfolio{n_assets}", values, np.zeros(n_assets), np.ones(n_assets), 10_000, equalities=h)


def maf(name):
    """One of the paper's problems at M = 5, with less than half of its population and budget."""
    problem = rv.problems.get(name, n_obj=5)
    front = rv.problems.reference_front(name, 5, n_points=2_000)

    def values(x):
        return np.asarray(problem.evaluate(x)), np.zeros((len(x), 0))

    return Task(name, values, problem.lower, problem.upper, 20_000, front=front, builtin=problem)


def cases():
    t = np.linspace(0, 1, 500)
    line = np.column_stack(_distances(np.column_stack([t / 2, 1 - t, t / 2])))
    return [
        knapsack(250, 2, 0, 30_000),
        tour(50, 2, 0, 30_000),
        uf(3, 60_000),
        uf(7, 60_000),
        from_pymoo("dascmop5", 30_000, 5),
        from_pymoo("osy", 10_000),
        Task("beam", beam, [10, 10, 1, 1, 0], [80, 60, 5, 5, 1], 5_000, 50, integer=[0, 4]),
        Task("reciprocal", lambda x: _columns([x[:, 0], 1 / x[:, 0]]), [0.01], [10], 5_000),
        with_equality("plane", 3, lambda x: [x[:, 0] - x[:, 2]], 8_000, 40, line),
    ]


def families():
    """{family: (the problems for development, the frozen ones)}."""

    def halves(make, development, frozen):
        return [make(key) for key in development], [make(key) for key in frozen]

    def zdt(i):
        return from_pygmo(f"zdt{i}", pygmo.zdt(i, 30 if i < 4 else 10), 10_000)

    return {
        "UF": halves(lambda i: uf(i, 20_000), (1, 4, 9), (2, 5, 8)),
        "ZDT": halves(zdt, (1, 4), (2, 3)),
        "WFG": halves(lambda i: from_pygmo(f"wfg{i}", pygmo.wfg(i, 14, 3, 4), 10_000), (1, 6), (2, 9)),
        "MW": halves(lambda i: from_pymoo(f"mw{i}", 15_000), (1, 5, 9, 11), (2, 3, 7, 14)),
        "DAS-CMOP": halves(lambda i: from_pymoo(f"dascmop{i}", 20_000, 3 + i), (1, 4, 7), (2, 6, 8)),
        "CTP": halves(lambda i: from_pymoo(f"ctp{i}", 6_000), (2, 8), (3, 6)),
        "C-DTLZ": halves(
            lambda name: from_pymoo(name, 12_000, n_var=7, n_obj=3),
            ("c1dtlz1", "c1dtlz3", "c3dtlz4"),
            ("c2dtlz2", "dc1dtlz1", "dc3dtlz1"),
        ),
        "Design": halves(
            lambda name: from_pymoo(name, 5_000), ("truss2d", "tnk"), ("welded_beam", "carside")
        ),
        "Equality": (
            [
                with_equality("sphere", 4, lambda x: [((x - 0.5) ** 2).sum(axis=1) - 2]),
                with_equality("curve", 5, lambda x: [x.sum(axis=1) - 2, x[:, 0] ** 2 + x[:, 3] - 1]),
            ],
            [with_equality("saddle", 4, lambda x: [x[:, 0] * x[:, 1] - x[:, 2] + 0.5]), portfolio(8, 0)],
        ),
        "Knapsack": (
            [knapsack(60, 2, 1, 5_000), knapsack(150, 2, 2, 10_000)],
            [knapsack(100, 2, 3, 10_000), knapsack(200, 2, 4, 20_000)],
        ),
        "Permutation": ([assignment(50, 1, 5_000)], [flow_shop(50, 2, 5_000)]),
    }


def groups():
    """{"cases" | "development" | "frozen": [(family, task)]}."""
    halves = families()
    return {
        "cases": [("Cases", task) for task in cases()],
        "development": [(family, task) for family, (tasks, _) in halves.items() for task in tasks],
        "frozen": [(family, task) for family, (_, tasks) in halves.items() for task in tasks],
    }
