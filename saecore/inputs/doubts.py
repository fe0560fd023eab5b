"""Doubts about data that can be fitted: a column in the wrong role or units, or a row that is not an area."""

from saecore.inputs import plausibility
from saecore.inputs.area_table import is_fraction, precision_role
from saecore.inputs.prepared import Prepared
from saecore.inputs.role_titles import TITLES
from saecore.messages import Code, Message
from saecore.text import named


def total_rows(prepared: Prepared) -> list[plausibility.TotalRow]:
    sources = prepared.sources
    table = prepared.table
    first = table.view.sources[0]
    names = [sources.areas.codes, sources.labels]
    # The word 'Total' may stand in a column of names that the analysis does not use.
    for title in list(first.table.columns)[:3]:
        if first.rows is not None and not first.table.is_numeric(title):
            codes = first.table.columns[title].codes
            if len(codes.levels) > 0.9 * len(first.table):
                names.append(codes.take(first.rows).texts)
    roles = ("sample_size", "population", "direct")
    additive = {getattr(sources.data, role): table.columns[role] for role in roles if getattr(sources.data, role)}
    return plausibility.total_rows(
        names, additive, table.variance if table.records is None else table.columns["variance"]
    )


def _precision(prepared: Prepared) -> list[Message]:
    data = prepared.sources.data
    table = prepared.table
    view = table.view
    role = precision_role(data)
    if role is None or table.records is not None or prepared.choice.needs.values == "count":
        return []
    name = getattr(data, role)
    if role == "lower":
        # Limits have shown what they are, and their units, by bracketing the estimates.
        return []
    doubt = plausibility.precision_doubt(
        role, view.title(name), table.columns[role], table.direct, table.variance, table.sample_size
    )
    in_units_of_estimate = not role.startswith("cv")
    if not doubt and data.direct and in_units_of_estimate and is_fraction(view, data.direct) != is_fraction(view, name):
        which = "it is" if is_fraction(view, name) else "the estimates are"
        doubt = plausibility.Doubt(
            f"only {which} marked as being in percent, and so divided by 100", Code.LOOKS_LIKE_PERCENT
        )
    if not doubt:
        return []
    what = TITLES[role].lower().replace("cv", "CV")
    sentence = f"{view.about(name)} is used as the {what}, but {doubt.words}. Check its role and its units."
    return [Message(sentence, doubt.code)]


def data_warnings(prepared: Prepared) -> list[Message]:
    """The doubts, and then all that was noticed while the data were prepared."""
    found = total_rows(prepared)
    codes = prepared.sources.areas.codes
    totals = [
        f"Area '{prepared.sources.names[total.position]}' looks like a total of the others ({total.reason}), yet it is "
        "treated as an area. If it is a total, list it under 'drop'; its estimate can then be the benchmark target."
        for total in found
    ]
    known = {codes[total.position] for total in found}
    if zeros := [code for code in plausibility.zero_codes(codes) if code not in known]:
        totals.append(
            f"Codes of zeros, or ending in 000, often stand for a total or for no place, yet {named('area', zeros)} "
            f"{'are' if len(zeros) > 1 else 'is'} estimated like the rest. List any that is not an area under 'drop'."
        )
    return _precision(prepared) + [Message(sentence) for sentence in [*totals, *prepared.warnings]]
