"""RVEA-CA as published, and the parts that RVEA-CA+ shares with it."""

from rveaca_jax.algorithms.ca._rvea_ca import rvea_ca
