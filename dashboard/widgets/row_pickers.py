"""Which rows of a file are kept, by column and value."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.widgets import controls
from dashboard.widgets.wording import ROWS
from saecore.errors import InputError
from saecore.inputs.selection import selected
from saecore.settings import File
from saecore.tables.table import Table

_MOST_VALUES = 2000


def _values(table: Table, name: str, where: tuple[tuple[str, str], ...]) -> list[str]:
    """Those of a column in the rows that `where` keeps, in the file's order. '' stands for a blank cell."""
    with suppress(InputError):
        table = selected(table, dict(where))
    title = table.find(name)
    if not title:
        return []
    column = table.columns[title]
    texts = list(dict.fromkeys(column.codes.texts))[:_MOST_VALUES]
    labels = [column.value_labels.get(text, text) for text in texts]
    return labels if len(set(labels)) == len(labels) else texts


def show_row_pickers(
    space: Workspace, file: File, whole: Table, keep: Callable[[dict[str, str]], None], prefix: str = ""
) -> None:
    """A picker for each condition, which lists the values that the conditions before it leave, and one to add more."""
    adding = f"{prefix}where-column:{file.file}"

    def choose(name: str, value: str | None) -> None:
        space.choices.pop(adding, None)
        if value is None:
            keep({other: kept for other, kept in file.where.items() if other != name})
        else:
            keep(file.where | {name: value})

    with st.container(horizontal=True):
        another = controls.remembered(
            space,
            st.selectbox,
            ROWS,
            adding,
            None,
            options=[title for title in whole.columns if title not in file.where],
            index=None,
            placeholder="Another column" if file.where else "Choose a column",
            help="For a table with a row for each area and year, indicator, sex or age group.",
            width=200,
        )
        for position, name in enumerate([*file.where, another] if another else file.where):
            value = file.where.get(name)
            values = space.memo.call(_values, whole, name, tuple(file.where.items())[:position])
            controls.bound(
                st.selectbox,
                f"Rows where {name} is",
                f"{prefix}where:{file.file}:{name}",
                value,
                partial(choose, name),
                options=values if value is None or value in values else [value, *values],
                format_func=lambda text: text or "(blank)",
                index=None,
                placeholder="Choose a value",
                width=280,
            )
