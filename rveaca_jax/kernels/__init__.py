"""All that exists for the compiler's sake: fused loops, lanes, packed keys and tuned CPU forms. Private."""

from rveaca_jax.kernels._ca import MOST_UNROLLED, YEAR, correntropy, tuned_ca
from rveaca_jax.kernels._compile import compiled, needs_jit, usable_cores
from rveaca_jax.kernels._forms import (
    accelerator_forms,
    form,
    lane_by_lane,
    most_of_any_lane,
    serial_or_wide,
    unfused,
)
from rveaca_jax.kernels._identity import is_ours
from rveaca_jax.kernels._loops import fused_for, fused_while, get, put, run_if
from rveaca_jax.kernels._marks import count, first_least_in_group, least_in_group, marked_rows
from rveaca_jax.kernels._meshes import with_mesh_of
from rveaca_jax.kernels._packing import Packed, pack, unpack, unpacked_shapes
from rveaca_jax.kernels._pairs import reduce_pairs
from rveaca_jax.kernels._program import Program, explain_wait
from rveaca_jax.kernels._random import bits_at, random_bits, scramble, split_key, to_uniform, uniform
from rveaca_jax.kernels._reductions import reduced
from rveaca_jax.kernels._store import enable_compilation_cache
from rveaca_jax.kernels._tracing import inside_jit, is_differentiated, is_traced, strongly_typed
from rveaca_jax.kernels._vectors import (
    LANES,
    Point,
    as_columns,
    bits_of,
    exp2,
    first_max,
    fold_lanes,
    fold_objectives,
    larger,
    order_key,
    pad_to_lanes,
    polar,
    row_maxima,
    row_sums,
    safe_divisor,
    split,
    squared_distances,
    squared_gap,
    to_simplex,
    total,
)
