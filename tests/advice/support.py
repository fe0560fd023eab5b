"""Uploads made of small tables."""

from saecore.advice import opening
from saecore.advice.guessing import keys, sizes
from saecore.advice.guessing.estimates import Estimates
from saecore.advice.guessing.sheet import Sheet
from saecore.memo import Memo
from saecore.settings import as_dict
from tests.support import frame

MILK, LABOUR = frame("milk"), frame("labour")
LABOUR = LABOUR.assign(se=LABOUR.variance**0.5, cv=LABOUR.variance**0.5 / LABOUR.rate.where(LABOUR.rate > 0))


def csv(table):
    return table.to_csv(index=False).encode()


def upload(*tables):
    return opening.start_from({f"{number}.csv": csv(table) for number, table in enumerate(tables, 1)}, Memo())


def settled(work):
    """The keys of [data] that are no file, once nothing is left to ask."""
    assert not work.questions
    return {key: value for key, value in as_dict(work.analysis)["data"].items() if key not in ("areas", "units")}


def asked(work):
    return {question.key: [choice.value for choice in question.choices] for question in work.questions}


def answer(work, value, key=None):
    """Takes a choice of the first question."""
    question = work.questions[0]
    choice = next(each for each in question.choices if each.value == value and key in (None, each.key))
    return opening.answered(work, question, choice, Memo())


def roles_in(table):
    """The columns guessed in a table that has been read."""
    sheet = Sheet()
    key = keys.area_key(table)
    sheet.take("area", key[-1] if key else None)
    sheet.take("label", keys.area_label(table, key))
    estimates = Estimates(table, sheet, key)
    estimates.settle()
    sizes.settle_sample(table, sheet, estimates.pairing.paired)
    sizes.settle_population([table], sheet, estimates.pairing.paired)
    return {role: title for role, title in sheet.data.items() if isinstance(title, str)}
