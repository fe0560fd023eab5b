"""Settings and answers given as text, as `--set KEY=VALUE` gives them."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from saecore.advice.totals import totals_changes
from saecore.errors import Faults, InputError, faults_about
from saecore.inputs.where_changes import keeping
from saecore.memo import Memo
from saecore.pipeline.steps import Pipeline
from saecore.settings import LIMIT_ROLES, PRECISION_ROLES, Analysis, changed, setting
from saecore.tables.files import Files
from saecore.text import shortened

_PRECISION_KEYS = [f"data.{role}" for role in PRECISION_ROLES]
_LIMIT_KEYS = [f"data.{role}" for role in LIMIT_ROLES]
_WHERE = "where."
_TOTALS = "totals"


def parse_overrides(words: Sequence[str]) -> dict[str, str]:
    """Each dotted key with its value as typed. Of a key that is repeated, the last counts."""
    overrides = {}
    faults = Faults()
    for word in words:
        key, equals, text = word.partition("=")
        # All that follows 'where.' is one column's name, which may itself hold dots.
        if equals and all(key.strip().split(".", 1 if key.strip().startswith(_WHERE) else -1)):
            overrides[key.strip()] = text.strip()
        else:
            faults.add(f"--set {shortened(word)} is not KEY=VALUE. Write it like --set data.direct=rate.")
    faults.stop_if_any()
    return overrides


def where_of(overrides: Mapping[str, str]) -> dict[str, str | None]:
    """Each `where.COLUMN=VALUE` as the column and its value. None, from a blank, lifts the condition."""
    return {
        unquoted(key.removeprefix(_WHERE).strip()): unquoted(text) if text else None
        for key, text in overrides.items()
        if key.startswith(_WHERE)
    }


def unquoted(text: str) -> str:
    """Anything but text in quotes stays as typed, since TOML would make 2020.1 of the month 2020.10."""
    value = _as_toml(text)
    return value if isinstance(value, str) else text


def as_answer(value: Any) -> str:
    """A value as it would be typed after the =. None is a blank, which removes a setting."""
    if value is None:
        return ""
    if isinstance(value, str):
        is_read_as_it_is = value and value[0] not in "\"'"
        return value if is_read_as_it_is else json.dumps(value, ensure_ascii=False)
    if isinstance(value, Mapping):
        pairs = [f"{json.dumps(str(key))} = {_as_item(item)}" for key, item in value.items()]
        return f"{{{', '.join(pairs)}}}"
    return json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, list | tuple | bool) else str(value)


def _as_item(value: Any) -> str:
    return as_answer(value) if isinstance(value, Mapping) else json.dumps(value, default=str)


def overridden(
    analysis: Analysis, overrides: dict[str, str], files: Files | None = None, memo: Memo | None = None
) -> Analysis:
    """A value is read as TOML, or else as text. A blank one removes the setting.

    `files` and `memo` serve `where` and `totals`, which must read the files to know what to change.
    """
    # An analysis has one measure of precision, so the one that is set takes the other's place.
    displaced = []
    if any(overrides.get(key) for key in _PRECISION_KEYS):
        displaced = _PRECISION_KEYS + _LIMIT_KEYS
    elif any(overrides.get(key) for key in _LIMIT_KEYS):
        displaced = _PRECISION_KEYS
    analysis = changed(analysis, {key: None for key in displaced if key not in overrides})
    faults = Faults()
    for key, text in overrides.items():
        if not key.startswith(_WHERE) and key != _TOTALS:
            with faults.collect(), faults_about(f"--set {shortened(key)}"):
                analysis = _with_setting(analysis, key, text)
    faults.stop_if_any()
    pipeline = Pipeline(analysis, files, memo=memo)
    if where := where_of(overrides):
        pipeline = pipeline.varied(keeping(analysis.data, pipeline.library, where))
    if _TOTALS in overrides:
        pipeline = pipeline.varied(totals_changes(pipeline, unquoted(overrides[_TOTALS])))
    return pipeline.analysis


def _with_setting(analysis: Analysis, key: str, text: str) -> Analysis:
    _check_sections(analysis, key)
    if not text:
        if setting(analysis, key) is None:
            raise InputError("The analysis has no such setting to remove. Check the key, or give it a value.")
        return changed(analysis, {key: None})
    try:
        return changed(analysis, {key: _as_toml(text)})
    except InputError:
        # A column may be called 2022 or true.
        with suppress(InputError):
            return changed(analysis, {key: text})
        raise


def _as_toml(text: str) -> Any:
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    # TOML would read only the 1 of a name such as '1 # of homes'.
    has_comment = "#" in text and not text.endswith(('"', "'", "]", "}"))
    return text if has_comment or len(document) > 1 else document["value"]


def _check_sections(analysis: Analysis, key: str) -> None:
    """Every part of the key but the last must be a table."""
    home: Any = analysis.model_dump()
    sections = key.split(".")[:-1]
    for depth, section in enumerate(sections, 1):
        home = home.get(section)
        if home is None:
            return
        if not isinstance(home, dict):
            whole = ".".join(sections[:depth])
            raise InputError(f"'{whole}' has no keys of its own to set. Set it whole, with --set {whole}=VALUE.")
