"""A benchmark's published targets, between the nested tables of the settings and a figure for each group."""

from collections.abc import Mapping
from typing import Any

Target = float | dict[str, Any]
Path = tuple[str, ...]
"""The keys that lead to a figure: its period if there are periods, and then its group if there are groups."""


def by_path(target: Target) -> dict[Path, float]:
    if not isinstance(target, dict):
        return {(): target}
    return {(key, *path): value for key, part in target.items() for path, value in by_path(part).items()}


def nested(figures: Mapping[Path, float]) -> Target:
    """The reverse of `by_path`."""
    if () in figures:
        return figures[()]
    parts: dict[str, dict[Path, float]] = {}
    for (key, *rest), value in figures.items():
        parts.setdefault(key, {})[tuple(rest)] = value
    return {key: nested(part) for key, part in parts.items()}
