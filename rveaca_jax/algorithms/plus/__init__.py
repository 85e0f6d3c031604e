"""RVEA-CA+ and its parts."""

from rveaca_jax.algorithms.plus._rules import Apd, Cover, Ends, Guard, Novelty
from rveaca_jax.algorithms.plus._rvea_ca_plus import rvea_ca_plus
from rveaca_jax.algorithms.plus._selection import Rule, Selection
