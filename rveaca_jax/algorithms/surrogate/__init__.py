"""The search on Gaussian-process models, for few evaluations. It uses neither RVEA's selection nor CA."""

from rveaca_jax.algorithms.surrogate._rvea_ca_gp import rvea_ca_gp
