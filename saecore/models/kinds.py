"""How a model presents itself to the user, and what it asks of the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from saecore.models.base import Model
from saecore.models.data import Options


@dataclass(frozen=True)
class Needs:
    """What a model asks of the data. `columns` gives the reason for each [data] column that it must have."""

    variance: Literal["smoothed", "direct", "optional", "none"] = "smoothed"
    values: Literal["any", "positive", "proportion", "count"] = "any"
    columns: Mapping[str, str] = field(default_factory=dict)
    min_sample_size: int = 0
    interior: bool = False
    """Whether proportions of exactly 0 or 1 must stay out when their variance is taken relative to themselves."""


@dataclass(frozen=True)
class Kind:
    """A model as the user chooses it. `settings` are the keys of the analysis file that apply to it."""

    name: str
    title: str
    suits: str
    build: Callable[[Any, Options], Model]
    needs: Callable[[Options], Needs]
    settings: frozenset[str]
    methods: Mapping[str, str] = field(default_factory=dict)
    unit_level: bool = False
