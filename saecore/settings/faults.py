"""Sentences for settings that fail their checks."""

import reprlib
from collections.abc import Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from saecore import limits
from saecore.errors import InputError
from saecore.text import odd_characters, quoted, shortened, suggestion

_MOST_FAULTS = 50

Location = tuple[int | str, ...]


def check_plain(settings: Any, location: tuple[Any, ...] = ()) -> None:
    """Refuse what is too deep or too large even to be validated or shown in a message."""
    if len(location) > limits.SETTING_DEPTH:
        raise InputError(
            f"{_path(location[:3])} is nested more than {limits.SETTING_DEPTH} levels deep, which is the limit. "
            "Correct that setting."
        )
    if isinstance(settings, int) and abs(settings) >= 10**limits.SETTING_DIGITS:
        raise InputError(
            f"{_path(location)} holds a whole number of more than {limits.SETTING_DIGITS} digits, which is the limit. "
            "Correct that setting."
        )
    if isinstance(settings, Mapping):
        for key, value in settings.items():
            check_plain(key, location)
            check_plain(value, (*location, key))
    elif isinstance(settings, list | tuple | set | frozenset):
        for position, value in enumerate(settings):
            check_plain(value, (*location, position))


def _path(location: tuple[Any, ...]) -> str:
    keys = [key for key in location if isinstance(key, str)]
    return f"'{shortened('.'.join(keys))}'"


def explain(error: ValidationError, root: type[BaseModel]) -> list[str]:
    """A sentence for each setting at fault."""
    faults: dict[str, str] = {}
    for item in error.errors():
        if len(faults) == _MOST_FAULTS:
            return [*faults.values(), f"Only the first {_MOST_FAULTS} faults in the settings are shown."]
        if item["type"] == "extra_forbidden":
            faults[str(item["loc"])] = _unknown(root, item["loc"])
            continue
        place = _place(root, item["loc"])
        # A value that may take several forms fails once for each, and the first says enough.
        if place not in faults:
            faults[place] = f"{place} {_complaint(item)}"
    return list(faults.values())


def _unknown(root: type[BaseModel], location: Location) -> str:
    key = shortened(str(location[-1]))
    known = list(_section_at(root, location[:-1]).model_fields)
    homes = [name for name in root.model_fields if key in _section_at(root, (name,)).model_fields]
    if homes and key not in root.model_fields:
        advice = f" It belongs in [{homes[0]}]."
    else:
        advice = suggestion(key, known) or f" The settings there are {quoted(known, 50)}."
    place = f" in [{location[0]}]" if len(location) > 1 else ""
    return f"Unknown setting '{key}'{place}.{odd_characters(key)}{advice}"


def _place(root: type[BaseModel], location: Location) -> str:
    """The key and its section, without the list positions and type names that a location also holds."""
    keys = [key for depth, key in enumerate(location) if key in _section_at(root, location[:depth]).model_fields]
    if len(keys) > 1:
        return f"'{keys[-1]}' in [{keys[0]}]"
    return f"'{keys[0]}'" if keys else "The name of a setting"


def _complaint(item: Mapping[str, Any]) -> str:
    if item["type"] == "missing":
        return "is missing."
    if item["type"] == "model_type":
        need = "It should be a section or a table"
    else:
        need = item["msg"].replace("Input should", "It should").replace("a valid string", "text in quotes")
    value = item["input"]
    if isinstance(value, str):
        return f"is {shortened(value)!r}. {need}.{odd_characters(value)}"
    return f"is {reprlib.repr(value)}. {need}."


def _section_at(root: type[BaseModel], location: Location) -> type[BaseModel]:
    section = root
    for key in location:
        if key in section.model_fields:
            section = section_within(section.model_fields[str(key)].annotation) or section
    return section


def section_within(annotation: Any) -> type[BaseModel] | None:
    """The section that a type such as `Smoothing | None` or `tuple[File, ...]` holds."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    for argument in get_args(annotation):
        if section := section_within(argument):
            return section
    return None
