"""An analysis from data files on disk, for the command line and Python, which cannot wait for an answer."""

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from saecore.advice.guessing.interview import Guessed, guess, parts_of
from saecore.advice.guessing.questions import Question
from saecore.advice.overrides import unquoted
from saecore.errors import Faults, InputError
from saecore.inputs.sources import Library
from saecore.memo import Memo
from saecore.messages import Code, Message
from saecore.projects.project import is_project, is_project_file
from saecore.tables.files import Folder
from saecore.text import listed

_ANALYSIS_LINE = re.compile(rb"^(\[data[].]|format *=|data(\.\w+)? *=)", re.MULTILINE)

Spelling = Callable[[str, str], str]
"""How an answer, a key and its value, is to be typed."""


def as_flag(key: str, value: str) -> str:
    return f"--set {shlex.quote(f'{key}={value}')}"


def as_argument(key: str, value: str) -> str:
    typed = unquoted(value) or value
    return f"answers={{{key!r}: {typed!r}}}"


def is_saved_work(path: Path) -> bool:
    """An analysis or a project, as against data. Workbooks and zipped boundaries are zip files too."""
    if os.path.isdir(path) or path.suffix.lower() == ".toml":
        return True
    return os.path.isfile(path) and is_project_file(path) and is_project(Folder(Path()).read(str(path)))


def are_data_files(paths: Sequence[Path]) -> bool:
    """For `run`, which takes an analysis under any name, and a zip file alone as a project even if it is damaged."""
    if not all(map(os.path.isfile, paths)) or any(map(is_saved_work, paths)):
        return False
    return not all(path.suffix.lower() == ".zip" or _starts_as_analysis(path) for path in paths)


def _starts_as_analysis(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return bool(_ANALYSIS_LINE.search(file.read(4000)))
    return True


def in_lines(question: Question, spelling: Spelling) -> str:
    """The question, and a line for each choice with the answer that takes it."""
    lines = [f"  {choice.label}: {spelling(question.key_of(choice), choice.value)}" for choice in question.choices]
    return "\n".join([question.text, *lines])


def guess_from_paths(paths: Sequence[Path], answers: Mapping[str, str], spelling: Spelling, memo: Memo) -> Guessed:
    """Open questions are raised as an InputError. The analysis names its files from the working folder."""
    if saved := [str(path) for path in paths if is_saved_work(path)]:
        raise InputError(
            f"{listed(saved)} cannot be given with other files. Give one analysis, one project, or data files only."
        )
    faults = Faults()
    for path in paths:
        if not os.path.isfile(path):
            faults.add(f"There is no file {path}. Check the name and the folder.")
    faults.stop_if_any()
    folder = Folder(Path.cwd())
    data = parts_of([path.as_posix() for path in paths], Library(folder, {}, memo), answers)
    guessed = guess(data, folder, answers, memo)
    if guessed.questions:
        raise InputError(*(Message(in_lines(question, spelling), Code.QUESTION) for question in guessed.questions))
    return guessed
