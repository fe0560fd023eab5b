"""`Analysis` and its sections, read from and written to TOML."""

from saecore.settings.analysis import FORMAT, Analysis, all_files, as_dict, changed, folder_of, setting, with_file_names
from saecore.settings.model_section import Model
from saecore.settings.sections import (
    LIMIT_ROLES,
    PRECISION_ROLES,
    Benchmark,
    CovariateSelection,
    Data,
    FigureFormat,
    Figures,
    File,
    Release,
    Simulation,
    Smoothing,
    Uncertainty,
)
from saecore.settings.toml_text import parse_toml

__all__ = [
    "FORMAT",
    "LIMIT_ROLES",
    "PRECISION_ROLES",
    "Analysis",
    "Benchmark",
    "CovariateSelection",
    "Data",
    "FigureFormat",
    "Figures",
    "File",
    "Model",
    "Release",
    "Simulation",
    "Smoothing",
    "Uncertainty",
    "all_files",
    "as_dict",
    "changed",
    "folder_of",
    "parse_toml",
    "setting",
    "with_file_names",
]
