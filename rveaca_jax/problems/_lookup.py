"""Benchmarks by name."""

import functools

import jax
import numpy as np
from numpy.typing import NDArray

from rveaca_jax.core import Labels, Problem, Space, float_dtype, known_name, whole_number
from rveaca_jax.problems._benchmark import BenchmarkModel
from rveaca_jax.problems._catalogue import BENCHMARKS
from rveaca_jax.problems._paper import paper_budget

MAX_FRONT_POINTS = 200_000


def names() -> tuple[str, ...]:
    """The names that `get` takes.

    Returns:
        Every benchmark's name, suite by suite.

    Examples:
        >>> [name for name in rv.problems.names() if name.startswith("ZDT")]
        ['ZDT1', 'ZDT2', 'ZDT3', 'ZDT4', 'ZDT6']
    """
    return tuple(BENCHMARKS)


def _spelling(name: str) -> str:
    """The catalogue's spelling; hyphens may be left out, as in "c1dtlz1"."""
    bare = {known.replace("-", "").casefold(): known for known in BENCHMARKS}
    return bare.get(str(name).replace("-", "").casefold()) or known_name("problem", name, BENCHMARKS)


def get(name: str, n_obj: int | None = None, n_var: int | None = None) -> Problem:
    """A benchmark problem.

    Args:
        name: one of `names()`, in any letter case.
        n_obj: M; by default 3, or the problem's own if that is fixed.
        n_var: D; by default the usual one for that M.

    Returns:
        The problem, with every objective minimised.

    Examples:
        >>> problem = rv.problems.get("MW3")
        >>> problem.n_obj, problem.n_var, problem.n_constraints
        (2, 15, 2)

    References:
        - MaF: Cheng et al., Complex & Intelligent Systems 3, 2017.
        - DTLZ: Deb, Thiele, Laumanns and Zitzler, in Evolutionary Multiobjective Optimization, 2005.
        - C-DTLZ and inverted DTLZ: Jain and Deb, IEEE Trans. Evol. Comput. 18(4), 2014.
        - WFG: Huband, Hingston, Barone and While, IEEE Trans. Evol. Comput. 10(5), 2006.
        - ZDT: Zitzler, Deb and Thiele, Evolutionary Computation 8(2), 2000.
        - UF: Zhang et al., report CES-487, University of Essex, 2008.
        - MW: Ma and Wang, IEEE Trans. Evol. Comput. 23(6), 2019.
        - LSMOP: Cheng, Jin, Olhofer and Sendhoff, IEEE Trans. Cybernetics 47(12), 2017.
        - RE: Tanabe and Ishibuchi, Applied Soft Computing 89, 2020.
    """
    name = _spelling(name)
    benchmark = BENCHMARKS[name]
    n_obj = benchmark.checked_n_obj(name, n_obj)
    n_var = benchmark.checked_n_var(name, n_obj, n_var)
    lower, upper = (jax.device_put(np.full(n_var, b, float_dtype())) for b in benchmark.bounds(n_obj, n_var))
    return Problem(
        Space(lower, upper),
        BenchmarkModel(benchmark.objectives, benchmark.constraints, n_obj),
        n_obj,
        n_constraints=0 if benchmark.constraints is None else benchmark.n_constraints(n_obj),
        repair=benchmark.repair(n_obj),
        labels=Labels(name, benchmark.variable_names, benchmark.objective_names),
    )


def default_budget(problem: Problem) -> tuple[int, int]:
    """(pop_size, max_evals): the paper's for this M, or its suite's budget if that is larger."""
    pop_size, max_evals = paper_budget(problem.n_obj)
    benchmark = BENCHMARKS.get(problem.name) if isinstance(problem.model, BenchmarkModel) else None
    return pop_size, max(max_evals, benchmark.least_evals if benchmark else 0)


def properties(name: str) -> tuple[str, ...]:
    """What a benchmark's front and landscape are like. Reports group their results by these words.

    Args:
        name: one of `names()`, in any letter case.

    Returns:
        Lower-case words.

    Examples:
        >>> rv.problems.properties("ZDT4")
        ('convex', 'multimodal')
    """
    return tuple(BENCHMARKS[_spelling(name)].properties.split())


def reference_front(name: str, n_obj: int | None = None, *, n_points: int = 10_000) -> NDArray[np.float64]:
    """Points of a benchmark's Pareto front; under constraints, of its feasible front.

    Args:
        name: one of `names()`, in any letter case. The RE problems have no computable front.
        n_obj: M; by default 3, or the problem's own if that is fixed.
        n_points: about how many; lattices, grids and isolated points seldom give exactly that. The grids of
            MaF7, DTLZ7, MW14 and LSMOP9 have at least 2^(M-1) points and are refused above M = 22.

    Returns:
        (n, M) in float64. The array is cached, and so read-only.

    Examples:
        >>> rv.problems.reference_front("ZDT2", n_points=3).tolist()
        [[0.0, 1.0], [0.5, 0.75], [1.0, 0.0]]
    """
    name = _spelling(name)
    n_obj = BENCHMARKS[name].checked_n_obj(name, n_obj)
    return _front(name, n_obj, whole_number("n_points", n_points, 2, MAX_FRONT_POINTS))


@functools.lru_cache(maxsize=16)
def _front(name: str, n_obj: int, n_points: int) -> NDArray[np.float64]:
    build = BENCHMARKS[name].front
    if build is None:
        raise ValueError(
            f"{name} has no front that can be computed; score against an approximate one, such as those in "
            "the repository ryojitanabe/reproblems, or use the hypervolume."
        )
    front = np.ascontiguousarray(build(n_obj, n_points))
    front.flags.writeable = False
    return front
