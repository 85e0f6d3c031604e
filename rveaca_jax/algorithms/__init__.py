"""The algorithms by their published names, and the contract for adding one."""

import inspect
from collections.abc import Callable
from typing import Any

from rveaca_jax.algorithms import rivals
from rveaca_jax.algorithms._rvea import rvea
from rveaca_jax.algorithms.ca import rvea_ca
from rveaca_jax.algorithms.plus import Apd, Cover, Ends, Guard, Novelty, Rule, Selection, rvea_ca_plus
from rveaca_jax.algorithms.rivals import (
    a_nsga3,
    adaw,
    ar_moea,
    dea_gng,
    moead,
    moead_awa,
    moead_m2m,
    moead_som,
    nsga2,
    nsga3,
    rvea_igng,
    vaea,
)
from rveaca_jax.algorithms.surrogate import rvea_ca_gp
from rveaca_jax.core import Algorithm, Context, Population, Space, known_name, pytree, static

__all__ = [
    "Algorithm",
    "Apd",
    "Context",
    "Cover",
    "Ends",
    "Guard",
    "Novelty",
    "Population",
    "Rule",
    "Selection",
    "Space",
    "a_nsga3",
    "adaw",
    "ar_moea",
    "dea_gng",
    "get",
    "moead",
    "moead_awa",
    "moead_m2m",
    "moead_som",
    "names",
    "nsga2",
    "nsga3",
    "pytree",
    "record",
    "rvea",
    "rvea_ca",
    "rvea_ca_gp",
    "rvea_ca_plus",
    "rvea_igng",
    "static",
    "vaea",
]

record = pytree  # its released name

_FACTORIES: dict[str, Callable[..., Algorithm[Any]]] = {
    "RVEA-CA": rvea_ca,
    "RVEA-CA+": rvea_ca_plus,
    "RVEA-CA-GP": rvea_ca_gp,
    "RVEA": rvea,
    **rivals.FACTORIES,
}


def names() -> tuple[str, ...]:
    """The names that `get` takes.

    Returns:
        The published names.

    Examples:
        >>> "NSGA-III" in rv.algorithms.names()
        True
    """
    return tuple(_FACTORIES)


def get(name: str, **settings: Any) -> Algorithm[Any]:
    """An algorithm by its published name.

    Args:
        name: one of `names()`, in any letter case.
        **settings: `pop_size` and the other arguments of its factory.

    Returns:
        The algorithm, for `rv.minimize`.

    Examples:
        >>> rv.algorithms.get("rvea-ca", pop_size=210).name
        'RVEA-CA'
    """
    name = known_name("algorithm", name, _FACTORIES)
    factory = _FACTORIES[name]
    known = inspect.signature(factory).parameters
    return factory(**{known_name(f"{name} setting", key, known): value for key, value in settings.items()})
