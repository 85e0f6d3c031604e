"""What every algorithm must do. All tests of one algorithm share a few compiled programs."""

import functools
import itertools
from dataclasses import replace

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rveaca_jax as rv
from rveaca_jax.core import where_rows
from rveaca_jax.kernels._compile import _accepted_options, compiled
from rveaca_jax.run._evaluation import count_points, evaluate
from rveaca_jax.run._first import empty_tally, first_points, first_run
from rveaca_jax.run._generation import can_go_on, next_points, take_in
from rveaca_jax.run._setup import Options, make_job

M, D, POP_SIZE, BUDGET = 3, 6, 21, 3_000  # an odd population, and a lattice size


def sphere(x):
    """Its front is the positive eighth of the unit sphere."""
    a, b = x[0] * jnp.pi / 2, x[1] * jnp.pi / 2
    radius = 1 + 4 * jnp.sum((x[2:] - 0.5) ** 2)
    return radius * jnp.abs(jnp.stack([jnp.cos(a) * jnp.cos(b), jnp.cos(a) * jnp.sin(b), jnp.sin(a)]))


HARD_CASES = {
    "one point dominates": lambda x: jnp.sum((x - 0.3) ** 2) * jnp.arange(1.0, 4),
    "a constant objective": lambda x: sphere(x).at[2].set(7.0),
    "all constant": lambda x: jnp.zeros(3) * x[0],
    "few values": lambda x: jnp.floor(sphere(x)),
    "NaN and inf regions": lambda x: jnp.where(
        x[2] > 0.6, jnp.nan, jnp.where(x[3] < 0.3, -jnp.inf, sphere(x))
    ),
    "mostly failing": lambda x: jnp.where(x[2] > 0.02, jnp.nan, sphere(x)),
    "huge penalties": lambda x: jnp.where(x[2] > 0.6, 1e30, sphere(x)),
    "tiny values": lambda x: sphere(x) * 1e-25,
}
FUNCTIONS = [sphere, *HARD_CASES.values()]
NAMES = ["sphere", *HARD_CASES, "MaF8", "MaF9"]


def switched(x, case):
    return jnp.stack([function(x) for function in FUNCTIONS])[case]


@functools.cache
def lanes():
    own = [rv.problem(switched, np.zeros(D), np.ones(D), params=np.int32(i)) for i in range(len(FUNCTIONS))]
    stacked = jax.device_get(
        rv.problems.stack([*own, *(rv.problems.get(name, n_obj=M) for name in NAMES[-2:])])
    )
    return {name: jax.tree.map(lambda leaf, i=i: leaf[i], stacked) for i, name in enumerate(NAMES)}


@pytest.fixture(scope="module", params=[name for name in rv.algorithms.names() if name != "RVEA-CA-GP"])
def name(request):
    """RVEA-CA-GP learns from where points failed, and takes long for this budget: it has its own tests."""
    yield request.param
    jax.clear_caches()


def solve(name, case="sphere", seed=0):
    algorithm = rv.algorithms.get(name, pop_size=POP_SIZE)
    return jax.device_get(rv.minimize(jax.random.key(seed), lanes()[case], algorithm, max_evals=BUDGET))


def distance_to_front(result):
    front = rv.problems.reference_front("DTLZ2", n_obj=M)[::20]
    f = np.asarray(result.f)[np.asarray(result.mask)]
    return np.linalg.norm(np.maximum(f[:, None] - front, 0), axis=2).min(axis=0).mean()


def test_converges_within_the_budget(name):
    result = solve(name)
    assert result.f.dtype == np.float32
    assert BUDGET - 5 * POP_SIZE < result.n_evals <= BUDGET
    assert distance_to_front(result) < 0.2  # a random population has about 0.6
    np.testing.assert_allclose(result.f, jax.vmap(sphere)(result.x), atol=1e-5)


def test_the_key_decides_the_result_and_equal_settings_trace_once(name):
    first = solve(name)
    with jax.no_tracing():
        again, other = solve(name.lower()), solve(name, seed=1)
    chex.assert_trees_all_equal(first, again)
    assert not np.array_equal(first.x, other.x)


@pytest.mark.parametrize("case", NAMES[1:])
def test_hard_problems_end_with_finite_results(name, case):
    result, problem = solve(name, case), lanes()[case]
    assert result.mask.any()
    assert np.isfinite(result.f).all()
    assert ((result.x >= problem.lower) & (result.x <= problem.upper)).all()
    assert (result.n_failed > 0) == (case in ("NaN and inf regions", "mostly failing"))
    if case == "one point dominates":
        assert result.f[result.mask].min() < 0.02
    if case in ("NaN and inf regions", "huge penalties"):
        assert distance_to_front(result) < 0.4


def with_our_options(function, shape):
    """`function(keys)` with the keys spread over a mesh. Other options may round a last bit differently."""
    keys, axes = jax.vmap(jax.random.key)(np.arange(4)).reshape(shape), ("a", "b")[: len(shape)]
    mesh = jax.make_mesh(shape, axes, (jax.sharding.AxisType.Explicit,) * len(axes))
    spread = jax.device_put(keys, jax.NamedSharding(mesh, jax.P(*axes)))
    found = jax.jit(function(mesh), compiler_options=_accepted_options())(spread)
    assert len(jax.tree.leaves(found)[0].sharding.device_set) == keys.size
    return jax.device_get(found)


def assert_equal_to_minimize(name, results):
    for seed, index in enumerate(np.ndindex(results.n_evals.shape)):
        result, whole = results.run(*index), solve(name, seed=seed)
        assert result.status == "budget_spent"
        chex.assert_trees_all_equal(*((run.x, run.mask, run.n_evals) for run in (result, whole)))
        np.testing.assert_allclose(result.f, whole.f, atol=1e-6)


# On a mesh these can part from the single run, as one last bit that is rounded otherwise would make them.
PART_ON_A_MESH = ["RVEA-CA+", "MOEA/D-M2M", "MOEA/D-AWA", "AdaW", "MOEA/D-SOM", "MOEA/D"]


@pytest.mark.parametrize("chosen", PART_ON_A_MESH)
def test_a_scan_over_step_equals_minimize(chosen):
    def scanned(run):
        return jax.lax.scan(lambda run, _: (rv.step(run), None), run, length=BUDGET // 5)[0]

    algorithm = rv.algorithms.get(chosen, pop_size=POP_SIZE)
    run = compiled(scanned)(rv.init(jax.random.key(0), lanes()["sphere"], algorithm, max_evals=BUDGET))
    chex.assert_trees_all_equal(rv.result(run).x, solve(chosen).x)


def test_a_scan_over_step_under_shard_map_on_two_axes_equals_minimize(name):
    algorithm = rv.algorithms.get(name, pop_size=POP_SIZE)
    begin = functools.partial(rv.init, problem=lanes()["sphere"], algorithm=algorithm, max_evals=BUDGET)

    def scanned(key):
        def step(run, _):
            return rv.step(run), (run.n_evals, run.population.cleaned().f)

        run, (spent, f) = jax.lax.scan(step, begin(key), length=BUDGET // 5)
        return rv.result(run), spent, f[2]

    def on_each_device(mesh):
        both = jax.P("a", "b")
        return jax.shard_map(jax.vmap(jax.vmap(scanned)), mesh=mesh, in_specs=both, out_specs=both)

    results, spent, early = with_our_options(on_each_device, (2, 2))
    for seed, index in enumerate(np.ndindex(2, 2)):
        first, second, *_, last_but_one, last = spent[index]
        assert first < second < last_but_one == last  # one generation a step, and none past the budget
        members = jax.device_get(rv.step(rv.step(begin(seed))).population)
        is_same = np.isclose(early[index], np.where(members.mask[:, None], members.f, 0), atol=1e-4)
        assert is_same.all() or not algorithm.takes_one_step  # MOEA/D's ties turn on the last bit at once
        assert distance_to_front(results.run(index)) < 0.3
    if name not in PART_ON_A_MESH:
        assert_equal_to_minimize(name, results)


@pytest.mark.parametrize(("chosen", "shape"), [("RVEA", (4,)), ("RVEA-CA", (2, 2))])
def test_a_vmap_over_sharded_keys_equals_minimize(chosen, shape):
    algorithm = rv.algorithms.get(chosen, pop_size=POP_SIZE)
    run = functools.partial(rv.minimize, problem=lanes()["sphere"], algorithm=algorithm, max_evals=BUDGET)
    for _ in shape:
        run = jax.vmap(run)
    assert_equal_to_minimize(chosen, with_our_options(lambda _: run, shape))


def with_junk(job, junk, failing):
    """The solutions of a run in which a share of the evaluations fails and leaves `junk` in its rows."""

    def evaluated(x, n_points):
        rows = evaluate(job.problem, x)
        mask = rows.mask & (jax.random.uniform(jax.random.key(n_points), rows.mask.shape) >= failing)
        return replace(jax.tree.map(lambda leaf: where_rows(mask, leaf, junk), rows), mask=mask)

    def step(run):
        run, x, _ = next_points(job, run)
        return take_in(job, run, evaluated(x, run.tally.n_points))

    first = evaluated(first_points(job, empty_tally(job))[0], 0)
    run = first_run(job, count_points(empty_tally(job), first), first)
    run = jax.lax.while_loop(lambda run: can_go_on(job, run), step, run)
    return job.algorithm.solutions(run.state).cleaned()


compiled_with_junk = compiled(with_junk)
JUNK = [0.0, np.nan, -1e30, np.inf]


def switched_job(name, case="sphere", least=0.0, budget=BUDGET, seed=0):
    """Constrained, by x[2:4] >= least, where the algorithm allows it."""
    algorithm = rv.algorithms.get(name, pop_size=POP_SIZE)
    params = np.int32(NAMES.index(case)), np.float32(least)
    bound = {"constraints": above_least} if algorithm.handles_constraints else {}
    return make_job(
        seed,
        rv.problem(switched_by, np.zeros(D), np.ones(D), params=params, **bound),
        algorithm,
        budget,
        Options(),
    )


def switched_by(x, params):
    return switched(x, params[0])


def above_least(x, params):
    return params[1] - x[2:4]


def assert_on_the_constrained_front(solutions):
    feasible = solutions.feasible
    assert feasible.any()
    assert (solutions.x[feasible, 2:4] >= np.float32(0.9)).all()
    np.testing.assert_allclose(solutions.g[feasible], np.float32(0.9) - solutions.x[feasible, 2:4], atol=1e-6)
    assert np.linalg.norm(solutions.f[feasible], axis=1).min() < 2.5  # 2.28 on the constrained front


def test_junk_in_masked_rows_changes_nothing_in_float64(name, unoptimised):
    with jax.enable_x64():
        job = switched_job(name, budget=12 * POP_SIZE)
        clean, *others = (jax.device_get(compiled_with_junk(job, junk, 0.3)) for junk in JUNK)
    assert clean.mask.sum() > 2
    assert clean.f.dtype == np.float64
    chex.assert_trees_all_equal(clean, *others)


def test_constraints_are_honoured_or_refused_by_name(name, unoptimised):
    algorithm = rv.algorithms.get(name, pop_size=POP_SIZE)
    if algorithm.handles_constraints:
        with jax.enable_x64():
            assert_on_the_constrained_front(
                jax.device_get(compiled_with_junk(switched_job(name, least=0.9), 0.0, 0.0))
            )
        return
    problem = rv.problem(sphere, np.zeros(D), np.ones(D), constraints=lambda x: 0.9 - x[2:4])
    with pytest.raises(ValueError, match=f"{algorithm.name.split(' ')[0]}.* does not handle constraints"):
        rv.minimize(0, problem, algorithm, max_evals=BUDGET)


def test_the_accelerator_forms_meet_the_contract_under_vmap(name, request):
    singles = [distance_to_front(solve(name, seed=seed)) for seed in range(4)]
    request.getfixturevalue("unoptimised")
    cases = [case for case in HARD_CASES if case != "mostly failing"]  # that needs the driver's resampling
    runs = {("seed", seed): (switched_job(name, seed=seed), 0.0, 0.0) for seed in range(4)}
    runs |= {case: (switched_job(name, case), 0.0, 0.0) for case in cases}
    runs |= {
        ("junk", i): (switched_job(name, budget=12 * POP_SIZE), junk, 0.3) for i, junk in enumerate(JUNK)
    }
    runs["constrained"] = switched_job(name, least=0.9), 0.0, 0.0
    with rv.accelerator_forms():
        batch = jax.device_get(
            jax.vmap(compiled_with_junk)(*jax.tree.map(lambda *a: jnp.array(a), *runs.values()))
        )
    found = {run: jax.tree.map(lambda leaf, i=i: leaf[i], batch) for i, run in enumerate(runs)}

    assert np.median([distance_to_front(found["seed", seed]) for seed in range(4)]) < 1.3 * np.median(singles)
    assert all(found[case].mask.any() and np.isfinite(found[case].f).all() for case in cases)
    assert distance_to_front(found["NaN and inf regions"]) < 0.4
    chex.assert_trees_all_equal(*(found["junk", i] for i in range(len(JUNK))))
    if rv.algorithms.get(name).handles_constraints:
        assert_on_the_constrained_front(found["constrained"])


def test_tiny_populations_and_misspelt_settings_are_refused(name):
    with pytest.raises(ValueError, match="pop_size"):
        rv.algorithms.get(name, pop_size=1)
    with pytest.raises(ValueError, match="did you mean pop_size"):
        rv.algorithms.get(name, popsize=20)


def test_tree_definitions_differ_pairwise():
    algorithms = [rv.algorithms.get(name) for name in rv.algorithms.names()]
    for a, b in itertools.combinations(algorithms, 2):
        assert jax.tree.structure(a) != jax.tree.structure(b)
