"""RVEA-CA+ and its parts."""

from rveaca_jax.algorithms.plus._rvea_ca_plus import rvea_ca_plus
