"""The reference vectors and clusters that RVEA-CA and RVEA-CA+ learn, and mating by them."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from rveaca_jax.algorithms._settings import Mating, mated
from rveaca_jax.clustering import INITIAL_THRESHOLD, Network, node_capacity, search_threshold
from rveaca_jax.core import Context, Population, pytree
from rveaca_jax.kernels import count, polar, run_if, to_simplex
from rveaca_jax.operators import Directions, cluster_mating, directions_of, nearest, shuffled_rows


@pytree
class LearnedFront:
    """What CA has learned of the front.

    Attributes:
        network: the last fit, on the unit simplex; it has no nodes before the first generation.
        directions: the reference vectors: the nodes, followed by the archive once learning has ended.
        threshold: the vigilance that the next search starts from.
        n_overflows: generations whose last fit ran out of room for nodes.
    """

    network: Network
    directions: Directions
    threshold: Array
    n_overflows: Array

    def info(self) -> dict[str, Any]:
        return {
            "network": self.network,
            "n_nodes": self.network.n_nodes,
            "threshold": self.threshold,
            "n_overflows": self.n_overflows,
        }


def empty_model(f: Array) -> LearnedFront:
    """The model before the first generation, for a population with objectives `f` (N, M)."""
    n, n_obj = f.shape
    k = node_capacity(n)
    network = Network(
        nodes=jnp.zeros((k, n_obj), f.dtype),
        mask=jnp.zeros(k, bool),
        labels=jnp.full(k, -1, jnp.int32),
        edges=jnp.zeros((k, k), bool),
        wins=jnp.zeros(k, jnp.int32),
        bandwidth=jnp.zeros((), f.dtype),
        n_dropped=jnp.int32(0),
    )
    room = k + 2 * n
    directions = Directions(jnp.zeros((room, n_obj), f.dtype), jnp.zeros(room, bool), jnp.ones(room, f.dtype))
    return LearnedFront(network, directions, jnp.asarray(INITIAL_THRESHOLD, f.dtype), jnp.int32(0))


def updated_model(
    key: Array,
    model: LearnedFront,
    candidates: Population,
    archive: Population,
    context: Context,
    *,
    learning_share: Array | float,
    bandwidth_interval: int,
    learn_first_rows: Array | bool = True,
    scale: Array | float = 1.0,
    every: int = 1,
) -> LearnedFront:
    """Fit CA afresh to the candidates (4N), once in `every` generations, for `learning_share` of the run.

    Objectives are measured from the ideal point. CA sees them divided by `scale`. The last generation that
    learns adds the archive (2N) to the reference vectors.
    """
    n = archive.mask.shape[0] // 2
    generation = context.n_evals // n - 1
    last = jnp.floor(learning_share * (context.max_evals // n) * (1 + 1e-6))

    def learn(model: LearnedFront) -> LearnedFront:
        rows = to_simplex(candidates.f / scale)[shuffled_rows(key, candidates.mask)]
        network, threshold = search_threshold(
            rows, count(candidates.mask), model.threshold, n, bandwidth_interval, learn_first_rows
        )
        directions = directions_of(
            jnp.concatenate([network.nodes * scale, archive.f]),
            jnp.concatenate([network.mask, archive.mask & (generation >= last)]),
        )
        assert network.n_dropped is not None
        return LearnedFront(network, directions, threshold, model.n_overflows + (network.n_dropped > 0))

    due = (generation <= last) & (every == 1 or (last - generation) % every == 0)
    return run_if(due | ~model.network.mask[0], learn, model)


def clusters_of(members: Population, model: LearnedFront) -> Array:
    """(n,) the cluster of the node at the smallest angle from each member; 0 while there are no nodes.

    The members' objectives are measured as the model's are.
    """
    network = model.network
    node, _ = nearest(polar(members.f)[0], model.directions.units[: network.mask.size], network.mask)
    return jnp.maximum(network.labels[node], 0)


def parents_by_cluster(
    key: Array, members: Population, model: LearnedFront, cross_lone: Array | bool, mating: Mating | None
) -> tuple[Array, Array]:
    """Rows of the parents, by the user's `mating` or by cluster; at random while there are no clusters."""
    clusters = clusters_of(members, model)
    if mating is not None:
        return mated(mating, key, members, clusters)
    at_random = jnp.where(model.network.mask[0], 0, 1)
    return cluster_mating(key, members.f, clusters, members.mask, at_random=at_random, cross_lone=cross_lone)
