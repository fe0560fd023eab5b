"""The shapes in which statistical agencies publish: packed keys, and a row for each figure."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from saecore.errors import InputError
from saecore.numerics.arrays import Ints
from saecore.tables.sizes import check_shape, check_unpacked
from saecore.tables.table import Column, Dimensions, Table
from saecore.text import counted, quoted

_PACKED = r"(\w+(?:,\w+)*)\\(?i:TIME_PERIOD|time)"
"""Eurostat's first heading, which lists the dimensions that each row's first cell holds."""
_FLAG_COLUMNS = ("STATUS", "STATUT", "OBS_FLAG", "OBS_STATUS")
_LONG = (
    # Statistics Canada's full tables, in English and French
    r"(?P<by>REF_DATE\t)(?P<area>GEO\tDGUID\t)(?P<and>.*)UOM\t.*\t(?P<value>VALUE\t).*",
    r"(?P<by>PÉRIODE DE RÉFÉRENCE\t)(?P<area>GÉO\tDGUID\t)(?P<and>.*)UNITÉ DE MESURE\t.*\t(?P<value>VALEUR\t).*",
    # SDMX-CSV, as Eurostat, the OECD and the ILO write it
    r"(?P<by>(.*\t)?)(?P<area>(geo|GEO|REF_AREA)\t)(?P<and>(.*\t)?TIME_PERIOD\t)(.*\t)?(?P<value>OBS_VALUE\t).*",
    # R's tidycensus
    r"(.*\t)?(?P<area>GEOID\tNAME\t)(?P<by>variable\t)(?P<and>)(?P<value>estimate\tmoe\t|value\t).*",
    # Spain's INE
    r"(?P<by>(.*\t)?)(?P<area>(Provincias|Municipios|Comunidades y Ciudades Autónomas)\t)"
    r"(?P<and>(.*\t)?Periodo\t)(?P<value>Total\t)",
)
"""Headers, with a tab after each name. `by` and `and` are the columns that tell an area's figures apart."""


def separator_after_packed_key(content: bytes) -> str | None:
    """The commas within Eurostat's first column would otherwise be taken for the separator."""
    found = re.search(rb"(?m)^" + _PACKED.encode() + rb" *([\t;|])", content[:2000])
    return found[2].decode() if found else None


def is_packed(title: str) -> bool:
    return bool(re.fullmatch(_PACKED, title))


def unpacked(table: Table) -> Table:
    """Eurostat's table with a column for each of the dimensions in its first."""
    (first, key), *periods = table.columns.items()
    found = re.fullmatch(_PACKED, first)
    if not found or key.text is None:
        return table
    names = found[1].split(",")
    parts = pc.split_pattern(key.text, ",")
    misfits = np.flatnonzero(pc.fill_null(pc.list_value_length(parts), 0).to_numpy() != len(names))
    if len(misfits):
        raise InputError(
            f"{table.name}, column '{first}': '{key.cell(misfits[0])}' in data row {misfits[0] + 1} does not give "
            f"{quoted(names)} between commas. Correct that row, or download the file again."
        )
    columns = [Column.of_text(pc.list_element(parts, position)) for position in range(len(names))]
    split = Table.of(table.name, [*names, *dict(periods)], [*columns, *dict(periods).values()], table.detected)
    titles = tuple(split.columns)
    # The area comes last, whether it is called geo, cities or metroreg.
    area = "geo" if "geo" in titles[: len(names)] else titles[len(names) - 1]
    by = tuple(title for title in titles[: len(names)] if title != area)
    return replace(table, columns=split.columns, dimensions=Dimensions((area,), by, titles[len(names) :]))


def widened(table: Table) -> Table:
    """An agency's long table with a row for each area, and a column for each year, statistic or variable."""
    dimensions = table.dimensions or _dimensions_by_header(table)
    if not dimensions:
        return table
    area, area_rows = _groups(table, list(dimensions.area))
    if len(area_rows) == len(table):
        return table
    varying = [title for title in dimensions.by if len(table.columns[title].codes.levels) > 1]
    # An area's name, in a column beside its code, tells none of its rows apart.
    by = [title for title in varying if len(_groups(table, [*dimensions.area, title])[1]) > len(area_rows)]
    keys = [*dimensions.area, *(title for title in varying if title not in by)]
    figure, figure_rows = _groups(table, by)
    repeats_a_figure = len(np.unique(area * len(figure_rows) + figure)) < len(table)
    if repeats_a_figure:
        return table
    values = dimensions.values
    check_shape(table.name, columns=len(keys) + len(figure_rows) * len(values))
    check_unpacked(table.name, 8 * len(area_rows) * len(figure_rows) * len(values))
    rows = np.full((len(figure_rows), len(area_rows)), -1)
    rows[figure, area] = np.arange(len(table))
    titles = list(keys)
    columns = [table.columns[title].take(area_rows) for title in keys]
    # tidycensus's columns read as one phrase, as in 'B19013_001 moe'.
    joint = ", " if table.dimensions else " "
    for row, cells in zip(figure_rows, rows, strict=True):
        categories = [table.columns[title].cell(row) for title in by]
        unit = table.columns[dimensions.unit].cell(row) if dimensions.unit else ""
        for value in values:
            column = table.columns[value].take(cells)
            name = ", ".join(categories)
            if len(values) > 1:
                titles.append(f"{name}{joint}{value}")
                column = replace(column, heading=column.heading or value, group=f"{name} {column.group}".strip())
            else:
                titles.append(name)
                column = replace(column, heading=categories[-1], group=", ".join(categories[:-1]))
            columns.append(replace(column, label=f"{titles[-1]} ({unit})" if unit else ""))
    note = f"{table.name} has several rows an area, and was read with a column for each {quoted(by)}."
    wide = Table.of(table.name, titles, columns, table.detected)
    warnings = (*table.warnings, note, *_flags_left_behind(table))
    return replace(table, columns=wide.columns, repeated=wide.repeated, dimensions=None, warnings=warnings)


def _flags_left_behind(table: Table) -> list[str]:
    """SDMX gives an ordinary value the status A."""
    warnings = []
    for title in _FLAG_COLUMNS:
        cells = table.columns[title].codes.texts if title in table.columns else np.array([], object)
        flags = cells[(cells != "") & (cells != "A")]
        if len(flags):
            warnings.append(
                f"{table.name}, column '{title}': the flag was ignored in {counted(len(flags), 'row')} "
                f"marked {quoted(list(dict.fromkeys(flags)), word='or')}."
            )
    return warnings


def _dimensions_by_header(table: Table) -> Dimensions | None:
    if len(table.columns) >= 60:
        return None
    header = "".join(f"{title}\t" for title in table.columns)
    for pattern in _LONG:
        if found := re.fullmatch(pattern, header):
            return Dimensions(_titles(found["area"]), _titles(found["by"] + found["and"]), _titles(found["value"]))
    return None


def _titles(part_of_header: str) -> tuple[str, ...]:
    return tuple(part_of_header.split("\t")[:-1])


def _groups(table: Table, titles: list[str]) -> tuple[Ints, Ints]:
    """Each row's group, numbered in order of appearance, and each group's first row."""
    group = np.zeros(len(table), np.intp)
    for title in titles:
        codes = table.columns[title].codes
        group = pd.factorize(group * (len(codes.levels) + 1) + codes.index + 1)[0]
    return group, np.unique(group, return_index=True)[1]
