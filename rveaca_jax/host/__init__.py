"""All of a run that touches the host: chunks, workers, checkpoints, ask and tell."""

from rveaca_jax.host._ask_tell import AskTell
from rveaca_jax.host._checkpoint import saved_algorithm
from rveaca_jax.host._identity import RefusedCheckpointError
from rveaca_jax.host._many import batches_of_runs, minimize_many, stackable
from rveaca_jax.host._minimize import minimize
from rveaca_jax.host._session import Receipt, Session
from rveaca_jax.host._sheet import Names, read_sheet
