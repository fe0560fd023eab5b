"""Areas whose direct estimate is published only as a bound, such as a median of 250,000+."""

import numpy as np

from saecore.inputs.prepared import Prepared
from saecore.messages import Message
from saecore.numerics.arrays import Bools
from saecore.text import counted, listed


def open_ended(prepared: Prepared) -> Bools:
    """The model knows nothing of the bound, so its estimate may lie far on the wrong side of it."""
    data = prepared.sources.data
    view = prepared.table.view
    found = np.zeros(len(prepared.status), bool)
    if not data.direct or prepared.table.records is not None:
        return found
    for name in filter(None, (data.direct, data.margin_of_error)):
        source, title = view.holders(name)[0]
        marked = source.table.open_ended(title)
        found |= marked if source.rows is None else np.append(marked, False)[source.rows]
    return found


def open_ended_warnings(prepared: Prepared) -> list[Message]:
    areas = np.flatnonzero(open_ended(prepared))
    if not len(areas):
        return []
    sources = prepared.sources
    view = prepared.table.view
    direct = sources.data.direct or ""
    source, title = view.holders(direct)[0]
    cells = source.table.columns[title].take(areas if source.rows is None else source.rows[areas])
    names = []
    for position, area in enumerate(areas):
        name = f"{sources.areas.row_codes[area]} {sources.labels[area]}".strip()
        names.append(f"{name} ({cell})" if (cell := cells.cell(position)) else name)
    sentence = (
        f"{view.about(direct)} gives only a bound, since the value lies in an open-ended interval, for "
        f"{counted(len(areas), 'area')}: {listed(names, 20)}. The model cannot use a bound, and its estimate may be "
        "far on the wrong side of it. The release table withholds such estimates: publish the bounds instead. "
        "With the extreme areas left out, the other estimates may be drawn too far towards the middle."
    )
    return [Message(sentence)]
