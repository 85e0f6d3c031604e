"""mat-io as the writer of test files."""

import warnings

import pandas as pd

# Importing it changes an option of pandas for the whole process.
with warnings.catch_warnings(action="ignore"), pd.option_context("future.infer_string", False):
    from matio import save_to_mat
    from matio.utils.matclass import MatlabOpaque, MatlabOpaqueArray

__all__ = ["MatlabOpaque", "MatlabOpaqueArray", "save_to_mat"]
