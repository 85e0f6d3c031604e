"""Lanes on a CPU, and the program that an accelerator gets."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rveaca_jax as rv
from rveaca_jax.kernels import _one_kernel

N, BUDGET = 10, 100
DTLZ2 = rv.problems.get("DTLZ2", n_obj=3)


def operations(operation):
    for region in operation.regions:
        for block in region.blocks:
            for inner in block.operations:
                yield inner.operation


def square_results_in_row_loops(module, smallest):
    """What makes K × K arrays in the innermost loops that carry one, in-place writes aside."""
    functions = {
        op.attributes["sym_name"].value: op for op in operations(module.operation) if op.name == "func.func"
    }

    def within(operation):
        for inner in operations(operation):
            yield inner
            yield from within(
                functions[inner.attributes["callee"].value] if inner.name == "func.call" else inner
            )

    def is_square(op):
        shapes = [getattr(result.type, "shape", ()) for result in op.results]
        return any(len(shape) > 1 and shape[-1] == shape[-2] >= smallest for shape in shapes)

    def carrying_loops(operation):
        return [op for op in within(operation) if op.name == "stablehlo.while" and is_square(op)]

    loops = [loop for loop in carrying_loops(functions["main"]) if not carrying_loops(loop)]
    harmless = ("stablehlo.scatter", "stablehlo.dynamic_update_slice", "func.call")
    return [{op.name for op in within(loop) if is_square(op)} - set(harmless) for loop in loops]


def lowered_for_cuda(function, *arguments):
    return jax.jit(jax.vmap(function)).trace(*arguments).lower(lowering_platforms=("cuda",)).compiler_ir()


def test_no_row_of_ca_selects_or_copies_all_edges_on_cuda():
    keys = jax.random.split(jax.random.key(0), 3)
    module = lowered_for_cuda(lambda key: rv.minimize(key, DTLZ2, rv.rvea_ca(40), max_evals=400).f, keys)
    found = square_results_in_row_loops(module, smallest=60)
    assert found
    assert not any(found)


def test_nor_does_a_signal_of_the_neural_gas():
    module = lowered_for_cuda(
        lambda data: rv.clustering.fit_gng(data, 40).nodes, np.ones((3, 50, 2), np.float32)
    )
    assert set() in square_results_in_row_loops(module, smallest=60)


def test_that_check_sees_a_loop_whose_length_differs_by_lane():
    def fill(n):
        return jax.lax.fori_loop(0, n, lambda i, edges: edges.at[i, i].set(1), jnp.zeros((60, 60)))

    (found,) = square_results_in_row_loops(lowered_for_cuda(fill, np.arange(3)), smallest=60)
    assert "stablehlo.select" in found


@pytest.mark.parametrize("outer", [jax.jit, lambda function: function], ids=["jit", "plain"])
def test_nested_lanes_over_seeds_and_settings_equal_single_runs(outer):
    def solve(key, alpha):
        return rv.minimize(key, DTLZ2, rv.rvea(N, alpha=alpha), max_evals=BUDGET).f

    keys, alphas = jax.random.split(jax.random.key(0), 2), jnp.array([0.1, 1.0, 9.0])
    lanes = outer(jax.vmap(jax.vmap(solve, (None, 0)), (0, None)))(keys, alphas)
    chex.assert_trees_all_close(
        lanes, jnp.array([[solve(key, a) for a in alphas] for key in keys]), atol=1e-6
    )
    assert not np.array_equal(lanes[0, 0], lanes[0, 2])


def test_a_users_jit_with_xlas_own_code_generator_gives_the_runs_of_minimize():
    def solve(key):
        return rv.minimize(key, DTLZ2, rv.rvea_ca(40), max_evals=800).f

    defaults = {"xla_cpu_use_fusion_emitters": True} if jax.__version_info__ < (0, 11) else {}
    keys = jax.random.split(jax.random.key(0), 2)
    lanes = jax.jit(jax.vmap(solve), compiler_options=defaults)(keys)
    np.testing.assert_allclose(lanes, [solve(key) for key in keys], atol=1e-5)


@pytest.mark.parametrize("name", ["RVEA-CA", "RVEA-CA+", "RVEA-iGNG"])
def test_every_serial_form_fits_one_kernel(name, monkeypatch):
    """One that does not still gives the right result, but far more slowly."""
    verdicts, fits = [], _one_kernel.fits_one_kernel

    def noted(jaxpr):
        verdicts.append(fits(jaxpr))
        return verdicts[-1]

    monkeypatch.setattr(_one_kernel, "MARK_HELPS", True)
    monkeypatch.setattr(_one_kernel, "fits_one_kernel", noted)
    problem, algorithm = rv.problems.get("DTLZ2", n_obj=10), rv.algorithms.get(name, pop_size=67)
    jax.eval_shape(lambda key: rv.minimize(key, problem, algorithm, max_evals=999), jax.random.key(0))
    jax.clear_caches()
    assert set(verdicts) == {True}
