"""All of a run that touches the host: the ledger, the session that asks and tells, its store, and labs."""

from rveaca_jax.host import legacy
from rveaca_jax.host._ask_tell import AskTell
from rveaca_jax.host._folder import (
    checkpoint_in,
    designs_in,
    file_of,
    load_problem,
    run_ledgers,
    seen_from,
    settings_bytes,
)
from rveaca_jax.host._identity import (
    UNKNOWN,
    RefusedCheckpointError,
    Settings,
    algorithm_settings,
    code_in_words,
    differences,
    free_values,
    gives_saved_values,
    in_words,
    problem_settings,
    revision_of,
    telling_row,
)
from rveaca_jax.host._lab import LabPlan, is_lab, open_lab
from rveaca_jax.host._many import batches_of_runs, minimize_many, stackable
from rveaca_jax.host._minimize import minimize
from rveaca_jax.host._session import Session
from rveaca_jax.host._tables import evaluation_files
