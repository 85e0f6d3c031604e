"""Reading files of points, however they were saved."""

from rveaca_jax.files._atomic import write_atomically
from rveaca_jax.files._csv import csv_bytes, from_text_cell, table_bytes
from rveaca_jax.files._designs import Designs, designs_of_table, read_designs
from rveaca_jax.files._experiments import (
    EVALUATIONS_FILE,
    ORIGINS,
    STATES,
    Names,
    Rows,
    are_same,
    failure_reasons,
    read_rows,
    read_sheet,
)
from rveaca_jax.files._frames import designs_of_frame, frame_of, roles_of_frame
from rveaca_jax.files._fronts import fronts_of, read_fronts, read_points, read_reference
from rveaca_jax.files._mat import is_mat, mat_variables
from rveaca_jax.files._numbers import decimal_mark, is_blank, parse_number
from rveaca_jax.files._problem_table import problem_values
from rveaca_jax.files._read import FilePath, read_table, table_of_array, table_of_frame
from rveaca_jax.files._roles import (
    ROLES_SUFFIX,
    RUN_FORMAT,
    SETTINGS_FILE,
    SOLUTIONS_FILE,
    Roles,
    described_table,
)
from rveaca_jax.files._table import Table
from rveaca_jax.files._text import decode
from rveaca_jax.files._user_code import load_object, names_a_file
from rveaca_jax.files._versions import software_versions
from rveaca_jax.files._xlsx import xlsx_bytes

__all__ = ["read_fronts", "read_points"]
