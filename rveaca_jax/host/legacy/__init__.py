"""The one door for what earlier releases wrote. Nothing outside this package knows their formats."""

from rveaca_jax.host.legacy._checkpoints import (
    add_ledger,
    algorithm_of,
    earlier_rows,
    initial_of_lab,
    named_as_before,
    read_checkpoint,
)
from rveaca_jax.host.legacy._studies import upgrade_batch, upgrade_instance
