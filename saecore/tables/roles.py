"""Guesses what each column is, from its name in English, French or Spanish and from its values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from saecore.settings import PRECISION_ROLES
from saecore.tables.table import Table
from saecore.text import plain

TITLES = {
    "area": "Area code",
    "label": "Area name",
    "direct": "Direct estimate",
    "variance": "Variance",
    "standard_error": "Standard error",
    "cv": "CV, as a fraction",
    "cv_percent": "CV, in percent",
    "margin_of_error": "Margin of error",
    "sample_size": "Sample size",
    "effective_sample_size": "Effective sample size",
    "population": "Population",
    "effect_scale": "Effect scale",
    "successes": "Number of successes",
    "census_count": "Census count",
    "reference": "Reference value",
    "split_by": "Separate model for each",
    "unit": "Unit code",
    "response": "Response",
    "denominator": "Denominator",
    "weight": "Survey weight",
    "stratum": "Stratum",
    "cluster": "Cluster",
    "stratum_size": "Clusters in the stratum's population",
    "precision": "Precision of each unit",
    "size": "Size of each unit",
}

_PLACES = (
    "area|areas|domain|dominio|domaine|city|town|county|district|municipality|municipio|mpio|comuna|commune|ville|"
    "ciudad|zone|zona|region|province|provincia|departement|departamento|distrito|state|tract|clinic|industry|geo"
)
_NAMES = {
    "area": rf"\b({_PLACES}|fips|geoid|code|codigo|cod|id|dguid|row name)\b",
    "label": rf"\b(name|nom|nombre|label|libelle|{_PLACES})\b",
    "margin_of_error": r"\b(moe|margin|marge|margen)\b",
    "standard_error": (
        r"\b(se|ee|stderr|std ?err\w*|standard ?(error|deviation)|sd|erreur type|ecart type|error "
        r"(estandar|tipico))\b"
    ),
    "cv": r"\b(cv|rse|coefficient (of|de) variation|coeficiente de variacion|relative standard error)\b",
    "variance": r"\b(var|variance|varianza|vardir|psi)\b|^d$",
    "effective_sample_size": r"\b(n ?eff\w*|effective|efectivo)\b",
    "stratum_size": r"\b(stratum size|fpc|taille (de la )?strate|tamano (del )?estrato)\b",
    "sample_size": (
        r"^n[hid]?$|\b(sampled?|sample size|samp size|n ?obs|households|respondents|tested|trials|psus|echantillon|"
        r"muestra|menages|hogares)\b"
    ),
    "census_count": r"\bcensus count\b",
    "reference": r"\b(census|true|truth|reference|recensement|censo)\b",
    "population": (
        r"\b(pop|population|poblacion|adults|adultes|adultos|inhabitants|habitant(e)?s|patients|"
        r"segments|schools)\b"
    ),
    "successes": r"\b(successes|positives?|cases|events|cas|casos|positifs|positivos|exitos|succes)\b",
    "direct": (
        r"\b(direct[oae]?|dir|estimate|estimation|estimacion|estimado|est|rate|taux|tasa|mean|moyenne|media|share|"
        r"proportion|proporcion|prevalence|value|valeur|valor|y)\b"
    ),
    "weight": r"\b(weights?|wt|wgt|pw|poids|peso|ponderation|ponderador|fexp|factor)\b|^w$",
    "stratum": r"\b(strat(um|a|e)|estrato|school type)\b",
    "cluster": r"\b(cluster|psu|grappe|upm|conglomerado)\b",
}
_NOT_A_MEASURE = r"\b(year|annee|ano|date|quarter|index|column \d+|ci|lower|upper|deff)\b"
_BY_NAME = (
    "margin_of_error",
    "cv",
    "standard_error",
    "variance",
    "effective_sample_size",
    "stratum_size",
    "census_count",
)


@dataclass(frozen=True)
class Guess:
    column: str
    sure: bool


def words(title: str) -> str:
    return re.sub(r"[\W_]+", " ", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title))).strip()


def role_by_name(title: str) -> str | None:
    """The role that a name plainly states, among those that names state plainly."""
    return next((role for role in _BY_NAME if re.search(_NAMES[role], words(title))), None)


class _Guesser:
    def __init__(self, tables: Sequence[Table]) -> None:
        self.home = {title: table for table in reversed(tables) for title in table.columns}
        self.free = list(dict.fromkeys(title for table in tables for title in table.columns))
        self.guesses: dict[str, Guess] = {}

    def values(self, title: str) -> np.ndarray:
        table = self.home[title]
        values = table.numbers(title).values if table.is_numeric(title) else np.zeros(0)
        return values[~np.isnan(values)]

    def is_measure(self, title: str) -> bool:
        values = self.values(title)
        return len(values) > 1 and np.ptp(values) > 0 and not re.search(_NOT_A_MEASURE, words(title))

    def is_count(self, title: str) -> bool:
        values = self.values(title)
        return len(values) > 0 and bool((values >= 0).all() and (values % 1 == 0).all())

    def is_distinct(self, title: str) -> bool:
        codes = self.home[title].columns[title].codes
        return len(codes.levels) >= 0.98 * (codes.index >= 0).sum() > 0

    def named(self, role: str) -> list[str]:
        def matches(title: str) -> bool:
            label = self.home[title].columns[title].label
            stated = role_by_name(title) if role in _BY_NAME or role_by_name(title) else role
            return stated == role and bool(
                re.search(_NAMES[role], words(title)) or re.search(_NAMES[role], words(label))
            )

        return [title for title in self.free if matches(title)]

    def take(self, role: str, titles: Sequence[str], sure: bool = True) -> str | None:
        if not titles:
            return None
        self.guesses[role] = Guess(titles[0], sure and len(titles) == 1)
        self.free.remove(titles[0])
        return titles[0]


def guess_area_roles(tables: Sequence[Table], has_units: bool = False) -> dict[str, Guess]:
    """Roles for the area files. The first of `tables` should be the one with the direct estimates."""
    guesser = _Guesser(tables)
    first = [title for title in tables[0].columns if not tables[0].is_numeric(title) or guesser.is_count(title)]
    keys = [title for title in first if guesser.is_distinct(title)]
    named = [title for title in guesser.named("area") if title in keys] or [
        t for t in guesser.named("area") if t in first
    ]
    # A column that merely counts the rows is the code only when there is no other.
    named.sort(key=lambda title: np.array_equal(guesser.values(title), np.arange(1, len(tables[0]) + 1)))
    texts = [title for title in keys if not tables[0].is_numeric(title)]
    guesser.take(
        "area", named[:1] or texts or [title for title in keys if title == next(iter(tables[0].columns))], bool(named)
    )
    guesser.take(
        "label", [t for t in guesser.named("label") if not guesser.home[t].is_numeric(t) and guesser.is_distinct(t)][:1]
    )
    guesser.free = [title for title in guesser.free if guesser.values(title).size and title not in named]
    if not has_units:
        _guess_estimate(guesser)
        guesser.take("sample_size", [title for title in guesser.named("sample_size") if guesser.is_count(title)][:1])
        if "successes" in guesser.guesses and "sample_size" not in guesser.guesses:
            guesser.guesses["direct"] = Guess(guesser.guesses.pop("successes").column, False)
        guesser.take("effective_sample_size", guesser.named("effective_sample_size"))
        guesser.take("census_count", guesser.named("census_count"))
    guesser.take("reference", guesser.named("reference")[:1], sure=False)
    sizes = [
        title for title in guesser.named("population") if guesser.values(title).min() >= 1 and "den" not in words(title)
    ]
    guesser.take("population", sizes or [title for title in guesser.free if has_units and title in ("N", "Ni", "N_i")])
    return guesser.guesses


def _guess_estimate(guesser: _Guesser) -> None:
    precisions = [
        (role, title)
        for role in PRECISION_ROLES
        if role in _NAMES
        for title in guesser.named(role)
        if (guesser.values(title) >= 0).mean() > 0.9
    ]
    measures = [title for title in guesser.free if guesser.is_measure(title) and not role_by_name(title)]
    counts = [title for title in guesser.named("successes") if guesser.is_count(title)]
    if not precisions and guesser.take("successes", counts):
        return
    others = {title for role in ("sample_size", "reference") for title in guesser.named(role)}
    named = [title for title in guesser.named("direct") if title in measures and title not in others]

    def stem(title: str, role: str) -> set[str]:
        return set(re.sub(_NAMES[role], " ", words(title)).split())

    # pov_est and pov_moe belong together.
    pairs = [
        (direct, role, title)
        for role, title in precisions
        for direct in measures
        if stem(title, role) and stem(title, role) in (stem(direct, "direct"), set(words(direct).split()))
    ]
    if pairs:
        pairs.sort(key=lambda pair: guesser.is_count(pair[0]))
        guesser.take("direct", [pair[0] for pair in pairs])
        role, title, sure = *pairs[0][1:], len(pairs) == 1
    else:
        strongest = [title for title in named if not stem(title, "direct")]
        fallback = sorted((title for title in measures if title not in others), key=guesser.is_count)
        guesser.take("direct", strongest or named or fallback, bool(named))
        if not precisions:
            return
        role, title = precisions[0]
        sure = sum(kind == role for kind, _ in precisions) == 1 and len(title) > 1
    if role == "cv" and (np.median(guesser.values(title)) > 1 or guesser.home[title].numbers(title).percent):
        role = "cv_percent"
    guesser.take(role, [title], sure)


def guess_unit_roles(units: Table, area_columns: Collection[str]) -> dict[str, Guess]:
    """Roles for the sample records. The response is the measure that the area file has no mean for."""
    guesser = _Guesser([units])
    shared = {words(title) for title in area_columns}
    for role in ("stratum_size", "weight", "stratum", "cluster"):
        guesser.take(
            role, [t for t in guesser.named(role) if role != "weight" or not re.search(r"\d$", t)], role != "stratum"
        )
    keys = guesser.named("area")
    measures = [t for t in guesser.free if t not in keys and words(t) not in shared and guesser.is_measure(t)]
    guesser.take("response", [title for title in guesser.named("direct") if title in measures] or measures)
    if not area_columns:
        guesser.take("area", [title for title in keys if not guesser.is_distinct(title)])
    return guesser.guesses


def looks_like_units(table: Table) -> bool:
    """Whether a table has several rows an area and no column of precision."""
    guesser = _Guesser([table])
    if any(role_by_name(title) in PRECISION_ROLES for title in table.columns) or guesser.named("successes"):
        return False
    places = [title for title in guesser.named("area") if re.search(rf"\b({_PLACES})\b", words(title))]
    keys = places or [title for title in table.columns if not table.is_numeric(title)][:1]
    return bool(guesser.named("weight") or keys) and not any(map(guesser.is_distinct, keys))


def estimate_score(table: Table) -> int:
    """How plainly a table holds direct estimates, to pick the main file among several."""
    guesses = guess_area_roles([table])
    return (
        2 * any(role in guesses for role in (*PRECISION_ROLES, "successes"))
        + guesses.get("direct", Guess("", False)).sure
    )
