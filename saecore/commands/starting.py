"""An analysis from plain data files, with what was assumed said aloud."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from saecore.advice.guessing.from_paths import as_flag, guess_from_paths, in_lines
from saecore.commands.console import say
from saecore.memo import Memo
from saecore.projects.project import Project
from saecore.tables.files import Folder


def guessed_project(paths: Sequence[Path], answers: Mapping[str, str], memo: Memo) -> Project:
    """Questions that no --set has answered are raised as faults."""
    guessed = guess_from_paths(paths, answers, as_flag, memo)
    if guessed.assumed:
        say("Taken from the files. Change anything with --set KEY=VALUE, as in --set data.direct=rate.", "bold")
        for sentence in guessed.assumed:
            say(f"  {sentence}")
        for offer in guessed.offers:
            say(in_lines(offer, as_flag))
        say("")
    return Project(guessed.analysis, Folder(Path.cwd()))
