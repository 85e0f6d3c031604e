"""Run by test_many.py in a process with three CPU devices."""

import jax
import numpy as np

import rveaca_jax as rv
from rveaca_jax.host import _many

assert len(jax.devices()) == 3
_many._ASSUMED_DEVICE_BYTES = 1  # one lane a device, so that eight runs take three batches

problems = [rv.problems.get(name, n_obj=3) for name in ("DTLZ2", "MaF1")]
batches = []
runs = rv.minimize_many(
    [0, 1, 2, 0], problems, rv.rvea_ca(20), max_evals=3_000, devices=jax.devices(), progress=batches.append
)
f = np.asarray(runs.f)
assert batches == [3, 3, 2]
assert f.shape == (2, 4, 20, 3)
assert np.all(runs.n_evals == 3_000)
# Each lane has solved its own problem, with its own seed, on whichever device.
np.testing.assert_allclose(np.median(np.linalg.norm(f[0], axis=2), axis=1), 1, atol=0.05)
np.testing.assert_allclose(np.median(f[1].sum(axis=2), axis=1), 2, atol=0.1)
np.testing.assert_array_equal(f[:, 0], f[:, 3])
assert not np.array_equal(f[:, 0], f[:, 1])
