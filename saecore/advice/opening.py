"""Turns the files that a user hands over into an analysis, or fits them into the one at hand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from saecore.advice.following import Advised, basis_of
from saecore.advice.guessing import amending, kinds
from saecore.advice.guessing.interview import files_of_pairs, guess, parts_of, readable_tables
from saecore.advice.guessing.questions import Choice, Question
from saecore.advice.recommendation import recommend
from saecore.advice.remedies import switch_to
from saecore.errors import InputError
from saecore.inputs import joining, matching
from saecore.inputs.selection import in_words
from saecore.inputs.sources import Library
from saecore.memo import Memo
from saecore.models import registry
from saecore.numerics.arrays import Texts
from saecore.pipeline.steps import Pipeline
from saecore.projects.project import Project, in_memory, is_project, open_analysis, read_project
from saecore.settings import Analysis, File, all_files, changed, parse_toml, with_file_names
from saecore.tables.files import Folder, Uploads, base_name
from saecore.tables.table import Table
from saecore.text import counted, listed, quoted


@dataclass(frozen=True)
class Work:
    """An analysis with its files in memory. `unsure` holds the roles whose guessed column needs a look."""

    analysis: Analysis
    files: dict[str, bytes]
    candidates: dict[str, Analysis] = field(default_factory=dict)
    unsure: frozenset[str] = frozenset()
    demo: str | None = None
    advised: Advised | None = None
    questions: tuple[Question, ...] = ()
    """Those still open, in the order to ask them."""
    answers: Mapping[str, str] = field(default_factory=dict)
    """By dotted key, as --set takes them."""
    assumed: tuple[str, ...] = ()
    """A sentence for each thing that was taken from the files without asking."""
    offers: tuple[Question, ...] = ()
    """Questions that need no answer, by which something assumed can be changed."""
    guessed: Analysis | None = None
    """The analysis as it was last guessed, to tell the user's own settings from the guesses."""

    @property
    def given(self) -> Analysis:
        """The analysis without what the recommendation did to it."""
        return self.advised.taken_back(self.analysis) if self.advised else self.analysis

    @property
    def follows_advice(self) -> bool:
        return self.advised is not None and self.advised.keeps_up

    @property
    def is_advised(self) -> bool:
        """Whether the analysis is what was recommended for these very files, columns and covariates."""
        return self.advised is not None and self.advised.basis == basis_of(self.given, self.files)

    @property
    def awaits_advice(self) -> bool:
        return self.follows_advice and not self.is_advised and not self.questions

    def pipeline(self, memo: Memo) -> Pipeline:
        return Pipeline(self.analysis, Uploads(self.files), memo=memo)

    def candidate(self, name: str) -> Analysis:
        """A candidate's columns, smoothing and model, on the files and other settings now in use."""
        own = self.candidates[name]
        data = self.analysis.data
        files = {"areas": data.areas, "units": data.units, "boundaries": data.boundaries, "neighbours": data.neighbours}
        if own.data.period != data.period:
            files["areas"] = amending.with_rows_of(own.data, data)
        return changed(
            self.analysis, {"data": own.data.model_copy(update=files), "smoothing": own.smoothing, "model": own.model}
        )

    def project(self) -> Project:
        candidates = {name: self.candidate(name) for name in self.candidates}
        return Project(self.analysis, Uploads(self.files), candidates)


def as_given(work: Work) -> Work:
    return replace(work, analysis=work.given, advised=None)


def _before_new_data(work: Work) -> Work:
    """What was recommended for the old data may not even fit the new, so it is taken back until it is made again."""
    if work.follows_advice:
        return replace(as_given(work), advised=Advised(keeps_up=True))
    return replace(work, advised=None)


def with_recommendation(work: Work, memo: Memo) -> Work:
    given = work.given if work.follows_advice else work.analysis
    found = recommend(work.pipeline(memo).for_analysis(given))
    advised = Advised.of(given, found, basis_of(given, work.files), work.follows_advice)
    return replace(work, analysis=found.analysis, advised=advised)


def caught_up(work: Work, memo: Memo) -> Work:
    """With the recommendation that it awaits. An analysis with a fault stays as given until that is mended."""
    try:
        return with_recommendation(work, memo)
    except InputError:
        return replace(as_given(work), advised=Advised(keeps_up=True, basis=basis_of(work.given, work.files)))


def edited(work: Work, analysis: Analysis, memo: Memo | None = None) -> Work:
    """After the user's own edit. One that settles an open question counts as its answer."""
    after = _with_edit(work, analysis)
    changes = amending.as_answers(work.analysis.data, analysis.data)
    if work.guessed is None or not changes:
        return after
    answers = dict(work.answers)
    for key, text in changes.items():
        if work.questions or key in answers:
            answers = amending.with_answer(answers, key, text)
    if analysis.data.period != work.analysis.data.period:
        answers = amending.with_periods(answers, work.analysis.data, analysis.data)
        rows = {"data.areas": analysis.data.areas, "data.period": analysis.data.period}
        after = replace(after, guessed=changed(work.guessed, rows))
    if work.questions:
        return with_answers(after, answers, memo or Memo())
    assumed = amending.still_true(work.assumed, work.analysis.data, analysis.data)
    return replace(after, answers=answers, assumed=assumed, offers=() if assumed != work.assumed else work.offers)


def _with_edit(work: Work, analysis: Analysis) -> Work:
    """A choice of smoothing or model ends the following, so it is never overridden."""
    after = replace(work, analysis=analysis)
    if work.advised is None:
        return after
    if work.advised.is_overruled(work.analysis, analysis):
        return replace(work, analysis=work.advised.without_its_factor(work.analysis, analysis), advised=None)
    if analysis.data != work.analysis.data:
        return _before_new_data(after)
    return after if after.follows_advice or after.is_advised else replace(after, advised=None)


def from_project(project: Project) -> Work:
    packed, content = in_memory(project)
    return Work(packed.analysis, content, packed.candidates)


def open_any(path: Path) -> Work:
    """An analysis file, a project file or a table."""
    content = b"" if path.is_dir() else Folder(path.parent).read(path.name)
    if path.is_dir() or path.suffix.lower() == ".toml" or is_project(content):
        return from_project(open_analysis(path))
    return start_from({path.name: content}, Memo())


def _library(files: Mapping[str, bytes], memo: Memo) -> Library:
    return Library(Uploads(dict(files)), {}, memo)


def start_from(files: Mapping[str, bytes], memo: Memo) -> Work:
    """A new analysis, with each file's part and each column's role guessed. It awaits the recommendation."""
    data = parts_of(list(files), _library(files, memo), {})
    return with_answers(Work(Analysis(data=data), dict(files), advised=Advised(keeps_up=True)), {}, memo)


def with_guessed_roles(work: Work, memo: Memo) -> Work:
    """The same files, with the columns and the model guessed afresh. The answers that still apply are kept."""
    bare = amending.files_as_given(work.analysis.data, work.guessed)
    return with_answers(work, amending.still_applying(work.answers, bare, _library(work.files, memo)), memo)


def answered(work: Work, question: Question, choice: Choice, memo: Memo) -> Work:
    """With one more answer, and the rest guessed afresh in its light."""
    answers = amending.with_answer(work.answers, question.key_of(choice), choice.value)
    return with_answers(work, answers, memo, keeps_columns=question in work.offers)


def with_answers(work: Work, answers: Mapping[str, str], memo: Memo, keeps_columns: bool = False) -> Work:
    """Guessed afresh. What the user has set since the last guess stays, though not the columns unless so asked."""
    found = guess(amending.files_as_given(work.analysis.data, work.guessed), Uploads(work.files), answers, memo)
    own = amending.own_settings(work.given, work.guessed, keeps_columns) if work.guessed else {}
    follows = work.follows_advice or (work.guessed is not None and not keeps_columns)
    return Work(
        changed(found.analysis, own),
        work.files,
        unsure=found.unsure,
        advised=Advised(keeps_up=True) if follows else None,
        questions=found.questions,
        answers=dict(answers),
        assumed=found.assumed,
        offers=found.offers,
        guessed=found.analysis,
    )


@dataclass(frozen=True)
class Received:
    """The work after an upload, and what to tell the user. It `continues` if tables joined the earlier analysis."""

    work: Work
    notices: list[str] = field(default_factory=list)
    continues: bool = False


def _from_analysis_file(work: Work, name: str, uploads: Mapping[str, bytes]) -> Work:
    """The analysis in the upload `name`, with those of its files that came with it or are already here."""
    analysis = Analysis(**parse_toml(uploads[name], name))
    names = {file.file: base_name(file.file) for file in all_files(analysis)}
    if len(set(names.values())) < len(names):
        raise InputError(f"{name} names different files with the same name. Rename one, here and in the analysis.")
    at_hand = {} if work.demo else dict(work.files)
    at_hand |= {other: content for other, content in uploads.items() if other != name}
    present = {other: content for other, content in at_hand.items() if other in names.values()}
    return Work(with_file_names(analysis, names), present)


def receive(work: Work, uploads: Mapping[str, bytes], memo: Memo) -> Received:
    uploads = {base_name(name): content for name, content in uploads.items()}
    saved = [name for name, content in uploads.items() if name.lower().endswith(".toml") or is_project(content)]
    if len(saved) > 1:
        raise InputError(f"{listed(saved)} are each an analysis. Upload one at a time.")
    if saved and is_project(uploads[saved[0]]):
        return Received(from_project(read_project(saved[0], uploads[saved[0]])), [f"Opened the project {saved[0]}."])
    if saved:
        return Received(_from_analysis_file(work, saved[0], uploads), [f"Opened the analysis {saved[0]}."])

    work = _before_new_data(work)
    lacking = {file.file for file in all_files(work.analysis)} - work.files.keys()
    awaited = {name: content for name, content in uploads.items() if name in lacking}
    if awaited:
        return Received(replace(work, files=work.files | awaited), [f"Added {listed(sorted(awaited))}."])

    tables = readable_tables(list(uploads), _library(uploads, memo))
    listed_now = work.analysis.data.neighbours
    pairs = {*files_of_pairs(tables), *([listed_now.file] if listed_now else [])}
    tables = {name: table for name, table in tables.items() if name not in pairs}
    if work.demo and tables:
        return Received(start_from(uploads, memo))
    notices = []
    for name, content in uploads.items():
        if name in tables:
            outcome = _with_table(work, name, content, tables[name], memo)
        else:
            outcome = _with_geography(work, "neighbours" if name in pairs else "boundaries", name, content)
        if outcome is None:
            notice = "These are other data, so a new analysis was started. Undo brings the last one back."
            return Received(start_from(uploads, memo), [notice])
        work = outcome.work
        notices += outcome.notices
    return Received(pruned(work), notices, bool(tables))


def pruned(work: Work) -> Work:
    """Without the files that the analysis no longer names."""
    named = {file.file for file in all_files(work.analysis)}
    return replace(work, files={name: content for name, content in work.files.items() if name in named})


def _with_geography(work: Work, role: str, name: str, content: bytes) -> Received:
    analysis = changed(work.analysis, {f"data.{role}": name})
    after = replace(work, analysis=analysis, files=work.files | {name: content})
    return Received(after, [f"Added the {role} in {name}."])


def _is_newer_version(table: Table, old: Table) -> bool:
    """Whether it is of the same kind, and has most of the old columns."""
    if kinds.looks_like_units(table) != kinds.looks_like_units(old):
        return False
    shared = sum(bool(table.find(title)) for title in old.columns)
    return shared > 0.6 * len(old.columns) and (shared > 2 or shared == len(old.columns))


def _with_table(work: Work, name: str, content: bytes, table: Table | None, memo: Memo) -> Received | None:
    """`work` with one table put in an old one's place, or added; None if it has nothing to do with `work`."""
    data = work.analysis.data
    files = work.files | {name: content}
    pipeline = work.pipeline(memo)
    for file in filter(None, (*data.areas, data.units)):
        try:
            old = pipeline.library.table(file)
        except InputError:
            continue
        if file.file == name or (table and _is_newer_version(table, old)):
            return _replaced(work, file, name, files, memo)
    if table is None or not data.area:
        return None
    try:
        joining.likeliest_keys(table, pipeline.sources.areas.codes, distinct=False)[0]
    except (InputError, IndexError):
        return None

    is_units = kinds.looks_like_units(table)
    brings_estimates = not is_units and kinds.estimate_score(table) >= 2
    has_estimates = (data.direct and data.precision_roles) or data.successes or data.response
    if has_estimates and (brings_estimates or (is_units and data.units)):
        return None
    if is_units or brings_estimates or not data.areas:
        names = [*(file.file for file in data.files), name]
        started = start_from({each: files[each] for each in names}, memo)
        if work.answers:
            started = with_guessed_roles(replace(started, answers=work.answers), memo)
        return Received(started, [f"Added {name}, and guessed the columns again from all the files."])
    joined = replace(work, analysis=changed(work.analysis, {"data.areas": [*data.areas, name]}), files=files)
    if work.guessed is not None:
        joined = with_answers(joined, work.answers, memo, keeps_columns=True)
    return Received(joined, [f"Joined {name} to the areas. Its columns can now be covariates."])


def _column_changes(before: Table, now: Table) -> list[str]:
    notices = []
    if gone := [title for title in before.columns if not now.find(title)]:
        notices.append(f"Columns gone: {quoted(gone, 12)}.")
    if added := [title for title in now.columns if not before.find(title)]:
        notices.append(f"New columns: {quoted(added, 12)}.")
    return notices


def _area_changes(name: str, earlier: Texts, later: Texts) -> list[str]:
    match = matching.describe(name, "", later, earlier, matching.match(later, earlier))
    notices = []
    if match.absent:
        notices.append(f"{counted(len(match.absent), 'area gone', 'areas gone')}: {listed(match.absent, 12)}.")
    if match.only_here:
        notices.append(f"{counted(len(match.only_here), 'new area', 'new areas')}: {listed(match.only_here, 12)}.")
    return notices


def _period_changes(old: Pipeline, new: Pipeline) -> list[str]:
    before, now = old.sources.periods, new.sources.periods
    if before is None or now is None:
        return []
    notices = []
    if gone := [name for name in before.names if name not in now.names]:
        notices.append(f"Periods gone: {listed(gone, 12)}.")
    if added := [name for name in now.names if name not in before.names]:
        notices.append(f"New periods: {listed(added, 12)}. They revise the estimates of the earlier ones too.")
    return notices


def _still_present(codes: Sequence[str], later: Texts) -> list[str] | None:
    if not codes:
        return None
    return [code for code, position in zip(codes, matching.match(codes, later), strict=True) if position >= 0]


def _replaced(work: Work, file: File, name: str, files: dict[str, bytes], memo: Memo) -> Received:
    """Next month's file: the settings stay, and the user is told what changed."""
    analysis = work.analysis
    after = replace(work, analysis=with_file_names(analysis, {file.file: name}), files=files)
    after = replace(after, guessed=work.guessed and with_file_names(work.guessed, {file.file: name}))
    earlier_name = "the earlier file" if name == file.file else file.file
    bare = amending.files_as_given(after.analysis.data, after.guessed)
    applying = amending.still_applying(work.answers, bare, _library(files, memo))
    if work.questions or applying != work.answers:
        notice = f"{name} replaced {earlier_name}. Your answers were kept where they still apply."
        return Received(with_answers(after, applying, memo), [notice])
    notices = [f"{name} replaced {earlier_name}, and your settings were kept."]
    if file.where:
        notices.append(f"The rows used are still those where {in_words(file.where)}.")
    changes: dict[str, Any] = {}
    if file == analysis.data.units and analysis.model.exclude_units and not analysis.data.unit:
        changes["model.exclude_units"] = None
        notices.append("The units left out were known by their row numbers, so none is left out of the new file.")
    if analysis.benchmark.target is not None:
        notices.append("The published targets were kept. Check that they are this period's.")

    old = work.pipeline(memo)
    new = after.pipeline(memo)
    differences = []
    try:
        differences += _column_changes(
            old.library.table(file), new.library.table(file.model_copy(update={"file": name}))
        )
        earlier = old.varied({"data.drop": None}).sources.by_area.areas.codes
        later = new.varied({"data.drop": None}).sources.by_area.areas.codes
        rows = new.varied({"data.drop": None}).sources.areas.row_codes
        differences += _area_changes(name, earlier, later)
        differences += _period_changes(old.varied({"data.drop": None}), new.varied({"data.drop": None}))
    except InputError:
        # The page will show the fault itself.
        notices += differences
    else:
        notices += differences or ["The columns and the areas are the same as before."]
        changes["model.exclude"] = _still_present(analysis.model.exclude, np.union1d(later, rows))
        changes["data.drop"] = _still_present(analysis.data.drop, later)
    return Received(replace(after, analysis=changed(after.analysis, changes)), notices)


def without_file(work: Work, name: str) -> Work:
    work = _before_new_data(work)
    data = work.analysis.data
    changes: dict[str, Any] = {"data.areas": [file for file in data.areas if file.file != name]}
    if data.boundaries and data.boundaries.file == name:
        changes["data.boundaries"] = None
    if data.neighbours and data.neighbours.file == name:
        changes["data.neighbours"] = None
    if data.units and data.units.file == name:
        changes |= {"data.units": None, "model.exclude_units": None} | switch_to(work.analysis, registry.DEFAULT)
    after = pruned(replace(work, analysis=changed(work.analysis, changes), assumed=(), offers=()))
    return with_guessed_roles(after, Memo()) if work.questions else after
