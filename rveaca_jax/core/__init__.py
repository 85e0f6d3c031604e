"""Records, masks, spaces, the contracts and argument checks. Private: use the names in `rveaca_jax`."""

from rveaca_jax.core._algorithm import Algorithm, Context
from rveaca_jax.core._arrays import as_array
from rveaca_jax.core._checks import (
    MAX_EVALS,
    MAX_OBJECTIVES,
    MAX_POP_SIZE,
    MAX_VARIABLES,
    flag,
    float_dtype,
    known_name,
    real_number,
    whole_number,
)
from rveaca_jax.core._masks import choose_tree, masked_max, masked_min, to_unit_box, to_unit_size, where_rows
from rveaca_jax.core._options import suggests_options
from rveaca_jax.core._population import Population
from rveaca_jax.core._preference import preference
from rveaca_jax.core._problem import (
    RETURNED_NAN,
    Answer,
    EvaluationError,
    FullModel,
    HostModel,
    Labels,
    Layout,
    Model,
    Problem,
    Repair,
    SpaceRepair,
    apply_repair,
    model_values,
)
from rveaca_jax.core._records import pytree, register, static
from rveaca_jax.core._refiner import Refiner
from rveaca_jax.core._space import Space
