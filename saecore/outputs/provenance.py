"""What it takes to repeat a run: the version, the seed, and a checksum of each input."""

import hashlib
import json

import numpy as np

from saecore.pipeline.steps import Pipeline
from saecore.tables.files import base_name
from saecore.tables.table import Table


def _checksum_of_cells(table: Table) -> str:
    """A DataFrame has no bytes of its own, so its headings, numbers and texts stand for them, column by column."""
    digest = hashlib.sha256()
    for title, column in table.columns.items():
        digest.update(json.dumps([title, len(column)]).encode())
        if column.values is not None:
            # A blank can be any of many bit patterns.
            digest.update(np.where(np.isnan(column.values), np.nan, column.values).astype("<f8").tobytes())
        if column.text is not None:
            digest.update(json.dumps(column.text.to_pylist()).encode())
    return digest.hexdigest()


def checksums(pipeline: Pipeline) -> list[tuple[str, str]]:
    """The name and the SHA-256 of each input that was read. A file that a DataFrame replaced is not among them."""
    library = pipeline.library.holding(pipeline.analysis.data)
    found = [(table.name, _checksum_of_cells(table)) for tables in library.frames.values() for table in tables]
    for path in dict.fromkeys(file.file for file in library.named):
        found.append((base_name(path), hashlib.sha256(library.files.read(path)).hexdigest()))
    return found
