import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import rveaca_jax as rv
from rveaca_jax import plot
from rveaca_jax.core._problem import Labels
from rveaca_jax.plot._network import graph_over_front
from tests.plot.looking import legend_of, network_of, polylines, result_of, scatters, with_history

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

NODES = np.array([[0.0, 1], [9, 9], [0.1, 0.9], [0.5, 0.5], [0.8, 0.2], [0.9, 0.1], [1, 0]])
NETWORK = network_of(NODES, [0, -1, 0, 3, 4, 4, 4], [(0, 2), (4, 5), (5, 6), (0, 1)])
LIVE = NODES[NETWORK.mask]


def run_on(f, net=NETWORK, ideal=(0.0, 0.0), scale=(1.0, 1.0), **fields):
    return result_of(f, info={"network": net, "ideal": np.array(ideal), "scale": np.array(scale)}, **fields)


def test_a_network_is_drawn_cluster_by_cluster_without_its_masked_nodes():
    ax = plot.network(NETWORK, LIVE + 0.01)
    data, lone, largest, second = scatters(ax)
    assert_array_equal(data, LIVE + 0.01)
    assert_array_equal(np.vstack([lone, largest, second]), NODES[[3, 4, 5, 6, 0, 2]])
    assert_array_equal(polylines(ax)[0], NODES[[[0, 2], [4, 5], [5, 6]]])
    assert legend_of(ax) == ["6 nodes in 3 clusters (1 lone)", "data"]


def test_nodes_that_point_at_solutions_land_on_them_in_the_users_signs_and_units():
    ideal, scale = np.array([5.0, -300]), np.array([1.0, 100])
    f = (ideal + scale * LIVE * np.arange(1, 7)[:, None]) * [1, -1]
    run = run_on(f[::-1], ideal=ideal, scale=scale, labels=Labels(maximize=(False, True)))
    assert_allclose(graph_over_front(run).nodes, f)


def test_in_many_dimensions_nodes_are_lines():
    ax = plot.network(network_of(np.eye(5), [0, 0, 0, 3, 3], [(0, 1), (1, 2), (3, 4)]))
    assert [lines[..., 1].tolist() for lines in polylines(ax)[1:]] == [
        np.eye(5)[:3].tolist(),
        np.eye(5)[3:].tolist(),
    ]


def test_a_cluster_keeps_its_colour_when_another_outgrows_it():
    before = graph_over_front(run_on(LIVE))
    later = run_on(LIVE, network_of(NODES, [0, -1, 0, 0, 4, 4, 6], [(0, 2), (2, 3), (4, 5)]))
    assert before.styles.tolist() == [1, 1, -1, 0, 0, 0]
    assert graph_over_front(later).styles.tolist() == [0, 0, 0, 1, 1, -1]
    assert graph_over_front(later, before).styles.tolist() == [1, 1, 1, 0, 0, -1]


def test_an_animation_runs_from_an_empty_network_to_the_last(tmp_path):
    empty = network_of(NODES, [-1] * 7, [])
    moments = [run_on(LIVE * (5 - i), NETWORK if i else empty, n_evals=np.array(1000 * i)) for i in range(5)]
    film = plot.animate(with_history(moments), max_frames=3)
    film.save(tmp_path / "run.gif", writer="pillow", dpi=40)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 3
    (ax,) = film._fig.axes
    assert ax.get_title() == "4,000 evaluations"
    assert_array_equal(scatters(ax)[0], LIVE)
    assert ax.get_xlim()[1] < 1.1


def arc(x):
    return jax.numpy.stack([10 + 3 * jax.numpy.cos(x[0]), 20 - 2 * jax.numpy.sin(x[0])])


@pytest.mark.parametrize("name", ["RVEA-CA", "RVEA-CA+", "RVEA-iGNG"])
def test_a_real_runs_nodes_lie_on_its_front(name):
    problem, algorithm = rv.problem(arc, [0], [np.pi / 2], maximize=[1]), rv.algorithms.get(name, pop_size=24)
    run = rv.minimize(0, problem, algorithm, max_evals=960, record=plot.record_network, record_every=5)
    nodes = graph_over_front(run).nodes
    assert len(nodes) == run.info["n_nodes"] > 10
    across, up = (nodes[:, 0] - 10) / 3, (20 - nodes[:, 1]) / 2
    assert_allclose(np.hypot(across, up), 1, atol=0.05)
    assert np.ptp(np.arctan2(up, across)) > 1.2
    assert plot.animate(run, max_frames=2)._repr_html_().count("data:image/png") == 2
    if name != "RVEA-iGNG":
        counts = plot.adaptation(run)[0].lines[0].get_xydata()
        assert counts[[0, -1]].tolist() == [[24, 0], [960, len(nodes)]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.network(result_of(LIVE, algorithm="RVEA")), "RVEA keeps no network"),
        (lambda: plot.record_network(result_of(LIVE, algorithm="RVEA")), "RVEA keeps no network"),
        (lambda: plot.network(with_history([run_on(LIVE)] * 2).history.values), "batch"),
        (lambda: plot.network(NETWORK, np.eye(3)), r"shape \(n, 2\)"),
        (lambda: plot.network(LIVE), "takes a Result"),
        (lambda: plot.animate(run_on(LIVE)), "record_network"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
