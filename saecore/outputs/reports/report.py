"""The report as a list of blocks, which the Word and HTML writers then set."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import pandas as pd

from saecore.advice.verdict import Verdict, verdict_of
from saecore.diagnostics.checks import CHANCE
from saecore.inputs.prepared import Prepared
from saecore.inputs.selection import rows_in_words
from saecore.messages import sentences
from saecore.outputs import notices, verdict_text
from saecore.outputs.charts.description import Chart
from saecore.outputs.charts.printing import font_warning
from saecore.outputs.figures import Printed
from saecore.outputs.marks import export_warning
from saecore.outputs.reports import methods, prose, readable
from saecore.outputs.verdict_text import JudgedCheck, judged_checks
from saecore.pipeline.figures import Benchmarks, Final, chosen_benchmarks, final_figures, model_estimates
from saecore.pipeline.fitting import Fitted
from saecore.pipeline.steps import Pipeline
from saecore.settings import Data
from saecore.tables.files import Files, base_name
from saecore.text import counted, listed, percent
from saecore.version import VERSION

MOST_ROWS = 5000
_BENCHMARK_FIGURES = ("benchmark_aggregates", "benchmark_changes", "benchmark_cost", "greg_weights", "map_change")
_ESTIMATE_FIGURES = ("estimates", "precision", "reference", "map_direct", "map_estimate", "map_rrmse")


@dataclass(frozen=True)
class Text:
    """`kind` is 'title', 'heading', 'paragraph' or 'bullet', or for a headline 'sound', 'caution' or 'alert'."""

    kind: str
    text: str


@dataclass(frozen=True)
class Table:
    number: int
    caption: str
    frame: pd.DataFrame
    kind: str = "table"

    @property
    def is_numeric(self) -> list[bool]:
        return readable.numeric_columns(self.frame)


@dataclass(frozen=True)
class Picture:
    number: int
    caption: str
    alt: str
    png: bytes
    kind: str = "picture"


Block = Text | Table | Picture


def _picture(number: int, printed: Printed) -> Picture:
    chart = printed.chart
    axes = ""
    if isinstance(chart, Chart) and not chart.is_map:
        axes = f": {chart.y.label or 'groups'} against {chart.x.label}"
    return Picture(number, f"{chart.title}. {chart.reading}", f"{chart.title}{axes}.", printed.files["png"])


class _Exhibits:
    """Numbers the tables and the figures in the order that they are asked for."""

    def __init__(self, printed: Sequence[Printed]) -> None:
        self._printed = printed
        self._tables = count(1)
        self._pictures = count(1)

    def table(self, caption: str, frame: pd.DataFrame) -> Table:
        if len(frame) > MOST_ROWS:
            caption += f" The first {MOST_ROWS:,} of {len(frame):,} rows; the CSV files have all."
        return Table(next(self._tables), caption, frame[:MOST_ROWS])

    def figures(self, names: Sequence[str]) -> list[Picture]:
        return [_picture(next(self._pictures), each) for each in self._printed if each.chart.name in names]

    def diagnostic_figures(self) -> list[Picture]:
        """All that have no section of their own."""
        elsewhere = (*_BENCHMARK_FIGURES, *_ESTIMATE_FIGURES, "panel")
        return self.figures([each.chart.name for each in self._printed if each.chart.name not in elsewhere])


def _for_domain(name: str) -> str:
    return f" for {name}" if name else ""


def _check_sentences(checks: Mapping[str, list[JudgedCheck]]) -> tuple[list[str], list[str]]:
    """The warnings that matter, and the notes."""
    warnings = []
    notes = []
    for domain, own in checks.items():
        for judged in own:
            check = judged.check
            sentence = f"{check.title} check{_for_domain(domain)}: {check.message} {judged.effect}".strip()
            if judged.matters:
                warnings.append(sentence)
            elif judged.is_note:
                notes.append(sentence)
    return warnings, notes


def _verdict_section(exhibits: _Exhibits, verdict: Verdict) -> Iterator[Block]:
    yield Text("heading", f"Verdict: {verdict.status}")
    yield Text("alert" if verdict.status == "unsound" else verdict.status, verdict.headline)
    for reason in verdict.reasons:
        yield Text("bullet", reason.sentence)
    for note in verdict.notes:
        if note.check is None:
            yield Text("bullet", f"Note: {note.sentence}")
    figures = verdict_text.rehearsal_table(verdict.performance)
    if len(figures):
        yield exhibits.table(verdict_text.rehearsal_caption(verdict.performance), figures)
    yield Text("paragraph", verdict_text.REHEARSAL)


def _data_section(exhibits: _Exhibits, prepared: Prepared) -> Iterator[Block]:
    files = listed([rows_in_words(table) for table in prepared.sources.tables], 20)
    text = f"The data came from {files}, and cover {counted(len(prepared.status), 'area')}."
    if dropped := prepared.specification.data.drop:
        text += f" Rows dropped as not being areas: {listed(dropped, 50)}."
    if left_out := prepared.specification.model.exclude_units:
        text += f" Units left out: {listed(left_out, 50)}."
    yield Text("heading", "Data and exclusions")
    yield Text("paragraph", text)
    yield exhibits.table("Which areas entered the model.", readable.statuses(prepared))


def _model_section(exhibits: _Exhibits, fitted: Fitted, level: float) -> Iterator[Block]:
    yield Text("heading", "The fitted model")
    for domain, fit in zip(fitted.prepared.domains, fitted.fits, strict=True):
        yield exhibits.table(f"Coefficients{_for_domain(domain.name)}.", readable.coefficients(fit, level))
        caption = " ".join([f"Fit statistics{_for_domain(domain.name)}.", *fit.statistics().r_squared_caveats])
        statistics = pd.DataFrame(readable.fit_statistics(fit).items(), columns=["Statistic", "Value"])
        yield exhibits.table(caption, statistics)


def _checks_section(exhibits: _Exhibits, checks: Mapping[str, list[JudgedCheck]]) -> Iterator[Block]:
    yield Text("heading", "Checks of the model")
    yield Text("paragraph", CHANCE)
    for domain, own in checks.items():
        yield exhibits.table(f"Results of the checks{_for_domain(domain)}.", readable.checks(own))
    yield from exhibits.diagnostic_figures()


def _benchmark_section(exhibits: _Exhibits, benchmarks: Benchmarks) -> Iterator[Block]:
    notes = sentences(notices.benchmark_notes(benchmarks))
    yield Text("heading", "Benchmarking")
    yield Text("paragraph", " ".join([prose.benchmark_gap(benchmarks), *notes]))
    yield exhibits.table("Targets, and the aggregates before and after each method.", readable.aggregates(benchmarks))
    yield exhibits.table(
        "Benchmarked MSE over unbenchmarked MSE, and the size of the changes.", readable.costs(benchmarks)
    )
    yield from exhibits.figures(_BENCHMARK_FIGURES)


def _estimates_section(
    exhibits: _Exhibits, final: Final, distances: pd.DataFrame | None, warning: str
) -> Iterator[Block]:
    yield Text("heading", "Estimates")
    if warning:
        yield Text("alert", warning)
    yield from exhibits.figures(_ESTIMATE_FIGURES)
    if distances is not None:
        reference = final.prepared.specification.data.reference
        yield exhibits.table(f"Mean absolute relative difference from {reference}.", distances)
    caption = (
        f"Estimates from {prose.published_name(final.benchmark)}, with {final.rule.level * 100:g}% intervals. "
        f"A relative error above {percent(final.release.caution_above)} calls for caution, "
        f"and one above {percent(final.release.suppress_above)} is suppressed."
    )
    yield exhibits.table(f"{warning} {caption}".strip(), readable.released(final, warning))


def _warnings_section(warnings: list[str], notes: list[str]) -> Iterator[Block]:
    yield Text("heading", "Warnings")
    for warning in warnings:
        yield Text("bullet", warning)
    if not warnings:
        yield Text("paragraph", "There were none.")
    if notes:
        yield Text("heading", "Notes")
        yield Text("paragraph", "These checks found something that is harmless here, or may be chance.")
    for note in notes:
        yield Text("bullet", note)


def _reproducing_section(exhibits: _Exhibits, data: Data, files: Files, seed: int) -> Iterator[Block]:
    checksums = [(base_name(each.file), hashlib.sha256(files.read(each.file)).hexdigest()) for each in data.files]
    yield Text("heading", "Reproducing this report")
    yield Text("paragraph", f"Made by saecore version {VERSION}, with seed {seed}.")
    yield exhibits.table("Input files.", pd.DataFrame(checksums, columns=["File", "SHA-256 checksum"]))


def report_blocks(pipeline: Pipeline, printed: Sequence[Printed]) -> Iterator[Block]:
    analysis = pipeline.analysis
    prepared = pipeline.prepared
    exhibits = _Exhibits(printed)
    checks = {domain.name: judged_checks(pipeline, index) for index, domain in enumerate(prepared.domains)}
    warnings, notes = _check_sentences(checks)
    warnings += sentences(notices.all_warnings(pipeline))
    warnings += font_warning([each.chart for each in printed])
    methods_text = prose.methods_paragraph(pipeline)

    yield Text("title", analysis.title or f"Small area estimates of {prepared.table.quantity}")
    yield from _verdict_section(exhibits, verdict_of(pipeline))
    yield Text("heading", "Summary of findings")
    for finding in prose.findings(pipeline):
        yield Text("bullet", finding)
    if warnings:
        yield Text("bullet", f"The section Warnings lists {counted(len(warnings), 'warning')} on the data and the fit.")

    yield from _data_section(exhibits, prepared)
    yield Text("heading", "Methods")
    yield Text("paragraph", methods_text)
    yield from _model_section(exhibits, pipeline.fitted, analysis.uncertainty.level)
    yield from _checks_section(exhibits, checks)
    if benchmarks := chosen_benchmarks(pipeline):
        yield from _benchmark_section(exhibits, benchmarks)
    distances = readable.reference(model_estimates(pipeline), pipeline.benchmarks)
    yield from _estimates_section(exhibits, final_figures(pipeline), distances, export_warning(pipeline))
    yield from _warnings_section(warnings, notes)
    yield Text("heading", "References")
    for reference in methods.references(methods_text):
        yield Text("paragraph", reference)
    yield from _reproducing_section(exhibits, analysis.data, pipeline.library.files, analysis.uncertainty.seed)
