"""Doubts about data that can be fitted: a column in the wrong role or units, or a row that is not an area."""

import re

from saecore.inputs import plausibility
from saecore.inputs.area_table import is_fraction, precision_role
from saecore.inputs.open_ended import open_ended_warnings
from saecore.inputs.pairing import other_owner
from saecore.inputs.prepared import Prepared
from saecore.inputs.role_titles import TITLES
from saecore.inputs.screening import covariate_doubts
from saecore.inputs.sources import Sources
from saecore.inputs.totals.finding import Totals, totals_in
from saecore.messages import Code, Message, as_message
from saecore.text import quoted

_MODELLED = re.compile(
    r"hierarchical bayes|empirical bayes|model-based|(modell?ed|synthetic) estimat\w+|multilevel regression|"
    r"small area (\w+ ){0,3}estimates",
    re.IGNORECASE,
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


def _foreign_precision(sources: Sources) -> list[Message]:
    data = sources.data
    view = sources.area_view([])
    found = []
    for name in (getattr(data, role) for role in data.precision_roles if data.direct):
        source, title = view.holders(name)[0]
        direct = source.table.find(data.direct or "")
        if direct and (owner := other_owner(source.table, direct, title, sources.key_titles)):
            sentence = (
                f"{view.about(name)} is used for the precision of '{direct}', but seems to belong to another "
                f"estimate: {owner}. Check that the two belong together."
            )
            found.append(Message(sentence, subjects=(source.table.name, title)))
    return found


def already_modelled(prepared: Prepared) -> list[Message]:
    """Agencies publish a model's estimates in the same form as direct ones, and only the notes tell."""
    sources = prepared.sources
    if not sources.data.direct or prepared.table.records is not None:
        return []
    table = sources.area_view([]).holders(sources.data.direct)[0][0].table
    found = _MODELLED.search(" ".join(table.remarks))
    if not found:
        return []
    sentence = (
        f"{table.name}: its notes say '{found[0]}', so the estimates may already come from a model. If so, they are "
        "no direct estimates: a second model shrinks them twice, and its MSEs and verdict do not hold. Ask the "
        "publisher for the direct estimates."
    )
    return [Message(sentence)]


def totals_in_words(totals: Totals) -> str:
    names = [totals.evidence.names[total.position] for total in totals.rows]
    reasons = list(dict.fromkeys(total.reason for total in totals.rows))
    if len(names) == 1:
        return f"Area '{names[0]}' looks like a total of the others ({reasons[0]})"
    return f"{len(names):,} rows look like totals of the others: {quoted(names)} (for each, {'; or '.join(reasons)})"


def _totals(sources: Sources) -> list[Message]:
    totals = totals_in(sources)
    if not totals.rows:
        return []
    codes = tuple(totals.evidence.codes[total.position] for total in totals.rows)
    treated = "it is treated as an area. If it is a total, list it"
    if len(codes) > 1:
        treated = "they are treated as areas. List those that are totals"
    sentence = (
        f"{totals_in_words(totals)}, yet {treated} under 'drop'. A total's estimate can then be a benchmark target. "
        "On the command line, --set totals=drop or --set totals=benchmark does that."
    )
    return [Message(sentence, Code.TOTAL_ROWS, subjects=codes, fix={"data.drop": [*sources.data.drop, *codes]})]


def data_warnings(prepared: Prepared) -> list[Message]:
    """The doubts, and then all that was noticed while the data were prepared."""
    noticed = open_ended_warnings(prepared) + [as_message(sentence) for sentence in prepared.warnings]
    foreign = _foreign_precision(prepared.sources) if prepared.table.records is None else []
    return [
        *already_modelled(prepared),
        *foreign,
        *_precision(prepared),
        *covariate_doubts(prepared),
        *_totals(prepared.sources),
        *noticed,
    ]
