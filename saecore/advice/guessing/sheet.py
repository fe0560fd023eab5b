"""What is known so far of one upload: the user's answers, the guesses, and what is left to ask."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from saecore.advice.guessing.questions import Question
from saecore.advice.overrides import unquoted
from saecore.tables.table import Table


@dataclass
class Sheet:
    """`data` holds keys of [data]. `unsure` holds the lesser roles whose column merits a look, but no question."""

    answers: Mapping[str, str] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    questions: list[Question] = field(default_factory=list)
    offers: list[Question] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    unsure: set[str] = field(default_factory=set)

    def is_answered(self, role: str) -> bool:
        return f"data.{role}" in self.answers

    def answer(self, role: str) -> str:
        return unquoted(self.answers.get(f"data.{role}", ""))

    def column(self, role: str, table: Table) -> str | None:
        """The title of the column that the user gave this role, if the table has it."""
        name = self.answer(role)
        if not name or len(table.headed(name)) > 1:
            return None
        return table.find(name)

    def take(self, role: str, title: str | None, is_sure: bool = True) -> None:
        """A guess, which counts only where the user has not answered."""
        if title is None or self.is_answered(role):
            return
        self.data[role] = title
        if not is_sure:
            self.unsure.add(role)

    @property
    def taken(self) -> list[str]:
        """The columns that have a role."""
        guessed = [value for value in self.data.values() if isinstance(value, str)]
        return guessed + [unquoted(text) for key, text in self.answers.items() if key.startswith("data.")]
