"""Small area estimation. The public names are `run`, `Analysis`, `Results` and `InputError`; all else is private."""

import importlib as _importlib
import typing as _typing

from saecore.errors import InputError

if _typing.TYPE_CHECKING:
    from saecore.results import Results, run
    from saecore.settings import Analysis

__all__ = ["Analysis", "InputError", "Results", "run"]

_HOMES = {"Analysis": "saecore.settings", "Results": "saecore.results", "run": "saecore.results"}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `saecore --help` need not wait for pandas.
    if name not in _HOMES:
        raise AttributeError(f"module 'saecore' has no attribute {name!r}")
    return getattr(_importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
