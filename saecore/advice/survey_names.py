"""The big surveys' names for weights, strata, clusters and replicates, and the design that they imply."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from saecore.inputs.replicate_weights import method_in_words
from saecore.numerics.arrays import Floats
from saecore.settings import Data
from saecore.survey import replicates
from saecore.tables.cleaning.vocabulary import NAMES, role_by_name, says, words
from saecore.tables.table import Table
from saecore.text import listed

_SUCCESSIVE = {"replicate_method": "successive_difference"}
_FAY = {"replicate_method": "fay", "fay_coefficient": 0.5}


@dataclass(frozen=True)
class _Survey:
    """Each name is a pattern for a whole title in lower case, without its spaces, dots and underscores."""

    name: str
    weights: dict[str, str]
    """Each weight, and what it is for."""
    strata: tuple[str, ...] = ()
    clusters: tuple[str, ...] = ()
    replicates: str = ""
    method: Mapping[str, Any] = field(default_factory=dict)


_SURVEYS = (
    _Survey(
        "BRFSS",
        {"x?llcpwt": "adults", "x?cllcpwt": "children", r"x?lcpwtv\d": "one version of the questionnaire"},
        ("x?ststr",),
        ("x?psu",),
    ),
    _Survey("ACS", {"pwgtp": "persons", "wgtp": "households"}, replicates="p?wgtp", method=_SUCCESSIVE),
    _Survey(
        "CPS",
        {"pwwgt0|marsupwt|pwsswgt": "persons", "pwcmpwgt": "the labour force", "hsupwgt|hwhhwgt": "households"},
        replicates="pwwgt",
        method=_SUCCESSIVE,
    ),
    _Survey(
        "IPUMS",
        {"perwt|asecwt|wtfinl|perweight": "persons", "sampweight": "sample persons", "hhwt|asecwth": "households"},
        ("strata",),
        ("psu", "cluster"),
        "repwtp?",
        _SUCCESSIVE,
    ),
    _Survey(
        "NHIS",
        {"wtfa": "persons", "wtfas?a": "sample adults", "wtfas?c": "sample children"},
        ("pstrat", "stratp"),
        ("ppsu", "psup"),
    ),
    _Survey(
        "NHANES",
        {"wtint([24]yr|prp)": "the interview", "wtmec([24]yr|prp)": "the examination", "wtsaf2yr": "fasting tests"},
        ("sdmvstra",),
        ("sdmvpsu",),
    ),
    _Survey("MEPS", {r"perwt\d\df": "persons", r"famwt\d\df": "families"}, ("varstr",), ("varpsu",)),
    _Survey("CHIS", {"rakedw0": "persons"}, replicates="rakedw", method={"replicate_factor": 1.0}),
    _Survey("SIPP", {"wpfinwgt": "persons"}, replicates="repwgt", method=_FAY),
    _Survey("PISA", {"wfstuwt": "students"}, replicates="wfsturwt|wfstr", method=_FAY),
    _Survey("DHS", {"v005": "women"}, ("v022", "v023"), ("v021", "v001")),
    _Survey("DHS", {"mv005": "men"}, ("mv022", "mv023"), ("mv021", "mv001")),
    _Survey("DHS", {"hv005": "households"}, ("hv022", "hv023"), ("hv021", "hv001")),
    _Survey(
        "MICS",
        {"hhweight": "households", "wmweight": "women", "mnweight": "men", "chweight": "children under five"},
        ("stratum",),
        ("psu", "hh1"),
    ),
    _Survey("EU-SILC", {"rb050": "persons", "pb040": "adults", "db090": "households"}, ("db050",), ("db060", "db030")),
    _Survey("EU-LFS", {"coeffy": "a year", "coeffq": "a quarter"}),
    _Survey("ESS", {"anweight": "any analysis", "pspwght": "one country", "dweight": "the design alone"}),
    _Survey("LSMS", {r"pww\d": "households"}, ("strataid",), ("eaid", "clusterid")),
    _Survey("Statistics Canada", {"wts[mps]|wghtper": "persons"}),
    _Survey("UK LFS", {r"pwta?\d\d": "persons", r"piwta?\d\d": "earnings"}),
    _Survey(
        "Understanding Society",
        {r"[a-z]{0,3}ind(in|px|sc)(us|ub|ui|g2)xw": "adults", r"[a-z]{0,3}hhden(us|ub|ui|g2)xw": "households"},
        ("[a-z]{0,3}strata",),
        ("[a-z]{0,3}psu",),
    ),
)
_WEIGHT = (
    r"fexp\w*|fex\w?|expr|expc|factor\d*|fac \w+|pondera\w*|pond|poids|peso|pw|w|gewicht|\w*weights?\d?|"
    r"\w*(wt|wgt|wght)\d?|wt[a-z]"
)
_SURELY_A_WEIGHT = (
    r"(survey|sampling|sample|design|final|person|household|hh|pop|p) ?(weights?|wt|wgt)|pw|\w*llcp\w*|fexp\w*|fex\w?|"
    r"(factor|fac) (de )?(exp\w*|tri|men|hog|per)|expr|expc|pondera\w*|peso muestral|poids (de )?sondage|wgt|wght"
)
_NOT_A_WEIGHT = r"kg|kgs|lbs?|g|grams?|pounds|body|birth\w*|\w*(over|under)weight|bwt|risk|gain|loss|wtkg\d"
_OF_A_LEVEL = r"(person|pers|ind|individual|pop|household|hh|hog|hogar|menage)s?(weights?|wt|wgt)?"
_REPLICATE = r"rep|bs|boot|brr|jk|jack|fay|w|peso|poids|factor|pond"
_STRUCTURE = {
    # The names for variance estimation come first: beside them, 'estrato' may be a social class.
    "stratum": (r"\b(ststr|var ?strat?|strat(um|a)id|est dis)\b", NAMES["stratum"]),
    "cluster": (r"\b(var ?unit|upm dis|(psu|cluster)id)\b", NAMES["cluster"], r"^(ea( id)?|enumeration area)$"),
}
_FEWEST_REPLICATES = 4
_ROWS_READ = 2000


@dataclass(frozen=True)
class SurveyDesign:
    """`settings` are keys of [data]. It is not `sure` where the weight's name could also be a measurement's."""

    weight: str
    settings: dict[str, Any]
    caption: str
    sentence: str
    sure: bool


def _titled(table: Table, pattern: str) -> list[str]:
    return [title for title in table.columns if re.fullmatch(pattern, words(title).replace(" ", ""))]


def _first(table: Table, patterns: tuple[str, ...]) -> str | None:
    """A column with blanks cannot place every record, as DB060 cannot where households were drawn directly."""
    titles = [title for pattern in patterns for title in _titled(table, pattern)]
    return next((title for title in titles if (table.columns[title].codes.index >= 0).all()), None)


def _values(table: Table, title: str) -> Floats:
    """Of some rows spread through the file."""
    return table.numbers(title).values[:: max(1, len(table) // _ROWS_READ)]


def _could_weigh(table: Table, title: str) -> bool:
    if not table.is_numeric(title):
        return False
    values = table.numbers(title).values
    return bool((values > 0).any() and not (values < 0).any())


def _replicate_sets(table: Table) -> dict[str, list[str]]:
    """The numbered columns of weights, by the start of their names. Number 0 is the full sample's."""
    sets = defaultdict(list)
    for title in table.columns:
        found = re.fullmatch(r"(.*\D)(\d+)\]?", title)
        if found and int(found[2]) > 0 and re.search(_REPLICATE, words(found[1])):
            sets[found[1]].append(title)
    return {
        prefix: titles
        for prefix, titles in sets.items()
        if len(titles) >= _FEWEST_REPLICATES and all(map(table.is_numeric, titles))
    }


def _replicates_of(table: Table, weight: str, survey: _Survey | None, sets: dict[str, list[str]]) -> dict[str, Any]:
    """The replicates that average to this weight, unit by unit. A survey's name settles their method."""
    full = _values(table, weight)
    best: dict[str, Any] = {}
    least = np.inf
    for prefix, titles in sets.items():
        columns = np.array([_values(table, title) for title in titles])
        used = (full > 0) & np.isfinite(columns).all(axis=0)
        if not used.any():
            continue
        multipliers = columns[:, used] / full[used]
        squares = replicates.weight_spread(multipliers, np.ones(len(titles)))
        distance = np.median(np.abs(multipliers.mean(axis=0) - 1))
        # The mean of R replicates has a standard error of about √squares / R.
        if squares < 1e-9 or distance > min(0.02 + 2 * np.sqrt(squares) / len(titles), 0.4, least):
            continue
        least = distance
        is_known = survey and re.fullmatch(survey.replicates, words(prefix).replace(" ", ""))
        method = survey.method if survey and is_known else replicates.fitting_settings(multipliers)
        best = {"replicate_weights": prefix, **method}
    return best


def strata_and_clusters(table: Table) -> dict[str, str]:
    """By the names that any survey might use."""
    found: dict[str, str] = {}
    for role, patterns in _STRUCTURE.items():
        for pattern, title in product(patterns, table.columns):
            is_other = role_by_name(title) or says(r"size|n|taille|tamano|socio\w*|weight|wt", title)
            if re.search(pattern, words(title)) and not is_other:
                found.setdefault(role, title)
    return found


def _design(
    table: Table, weight: str, sets: dict[str, list[str]], survey: _Survey | None = None, purpose: str = ""
) -> SurveyDesign:
    structure = strata_and_clusters(table)
    if survey:
        own = {"stratum": _first(table, survey.strata), "cluster": _first(table, survey.clusters)}
        structure |= {role: title for role, title in own.items() if title}
    replication = _replicates_of(table, weight, survey, sets)
    caption = f"{weight}: the weight for {purpose}, as {survey.name} names it" if survey else weight
    parts = [f"'{weight}' as the survey weight"]
    parts += [f"'{title}' as the {role}" for role, title in structure.items()]
    if replication:
        titles = sets[replication["replicate_weights"]]
        method = method_in_words(Data(**replication))
        parts.append(f"'{titles[0]}' to '{titles[-1]}' as replicate weights, under {method}")
    sentence = f"Took {listed(parts)}."
    if survey and survey.name == "DHS":
        sentence += " DHS weights are stored times a million, which changes no mean or variance."
    if replication and not (survey and survey.method and survey.method.items() <= replication.items()):
        sentence += " That method was judged from how the weights vary: check it in the survey's documentation."
    sure = bool(survey or replication) or says(_SURELY_A_WEIGHT, weight)
    return SurveyDesign(weight, {"weight": weight, **structure, **replication}, caption, sentence, sure)


def designs_in(table: Table) -> list[SurveyDesign]:
    """One for each column that could be the survey weight, the likeliest first. Several are a choice for the user."""
    sets = _replicate_sets(table)
    known = {
        title: _design(table, title, sets, survey, purpose)
        for survey in _SURVEYS
        for pattern, purpose in survey.weights.items()
        for title in _titled(table, pattern)
        if _could_weigh(table, title)
    }
    numbered = {title for titles in sets.values() for title in titles}
    stems = {words(prefix) for prefix in sets}
    others = [
        _design(table, title, sets)
        for title in table.columns
        if title not in known
        and title not in numbered
        and (says(f"{_WEIGHT}|{_SURELY_A_WEIGHT}", title) or words(title.rstrip("0")) in stems)
        and not says(_NOT_A_WEIGHT, f"{title} {table.columns[title].label}")
        and _could_weigh(table, title)
    ]
    replicated = [design for design in others if "replicate_weights" in design.settings]
    # A survey also ships the steps of its weighting, which are no alternatives to the weights that it names.
    found = list(known.values()) or replicated or [design for design in others if design.sure] or others
    rivals = [design for design in others if says(_OF_A_LEVEL, design.weight)]
    if any(says(_OF_A_LEVEL, design.weight) for design in found):
        rivals += [design for design in others if words(design.weight) in ("weight", "wt", "factor")]
    return found + [design for design in rivals if design not in found]


def design_columns(table: Table) -> set[str]:
    """The weights, replicates, strata and clusters, none of which is a measurement."""
    found = set(strata_and_clusters(table).values())
    sets = _replicate_sets(table)
    for design in designs_in(table):
        found |= {design.settings[role] for role in ("weight", "stratum", "cluster") if role in design.settings}
        found |= set(sets.get(design.settings.get("replicate_weights", ""), ()))
    return found
