"""What a heading says of its column, in English, French, Spanish or German."""

import re
from functools import lru_cache

from saecore.tables.cleaning import census_bureau, vocabulary
from saecore.tables.cleaning.vocabulary import says, words
from saecore.tables.table import Table

PLACES = (
    rf"{vocabulary.PLACES}|location|place|lga|msa|cbsa|puma|zcta|[lm]soa|authority|comunidad|arrondissement|"
    r"\w*kreise?|gemeinden?|bezirke?|(bundes)?land|kanton|gebiet|stadt|ort"
)
CODES = (
    rf"{vocabulary.CODES}|abbr\w*|ags|ars|\w*kennziffer|\w*schlussel|[a-z]+(?<!en|de)code|geoid\d+|"
    r"[a-z]{3,}cd|[a-z]+\d\dcd"
)
UNIT_CODES = (
    r"id|hh|hhid|pid|serial(no)?|seqno?|caseid|folio|household|person|respondent|unit|school|menage|individu|hogar|"
    r"persona|haushalt"
)
TIMES = r"years?|yr|time|period[eo]?|date|quarter|month|annee|an|trimestre|mois|ano|anio|mes|jahr|zeit\w*|quartal"
DIMENSIONS = (
    rf"{TIMES}|sexe?|sexo|gender|geschlecht|age|edad|alter\w*|race|indicat\w+|indicador|indikator|measure|mesure|"
    r"variable|series|merkmal|categor\w+|kategorie|characteristics?|question|topic|statistics?"
)
PERCENT = r"pct|percent(age)?|pourcent|pourcentage|porcentaje|prozent|pc"

_MORE_NAMES = {
    "area": rf"{PLACES}|{CODES}",
    "label": rf"{PLACES}|bezeichnung|[a-z]+name|[a-z]+(\d\d)?nm",
    "margin_of_error": r"fehlermarge|fehlerspanne|fehlerbereich|felmarginal",
    "cv": r"variationskoeffizient|relativer standardfehler|coef\w* var\w*",
    "standard_error": r"standardfehler|standardabweichung|stichprobenfehler|std ?error|error standard",
    "variance": r"varianz",
    "sample_size": r"stichprobe\w*|befragte|fallzahl|unweighted",
    "population": r"einwohner\w*|bevolkerung|residents",
    "successes": r"falle",
    "direct": r"schatzwert|schatzung|wert|\w*quote|anteil|mittelwert|direkt\w*",
    "weight": r"\w*gewicht|hochrechnungsfaktor",
    "stratum": r"schicht",
    "cluster": r"klumpen",
}
_PATTERNS = {
    role: rf"\b({_MORE_NAMES[role]})\b|{pattern}" if role in _MORE_NAMES else pattern
    for role, pattern in vocabulary.NAMES.items()
}
_INTERVAL = (
    r"\b(ci|ic|ki|cl|conf|confidence|confiance|confianza|konfidenz\w*|intervall?[eo]?|limite?s?|bound|borne|grenze)\b"
)
_SIDES = {
    "lower": r"\b(low(er)?(ci|cl)?|lo|lcl|lci|lb|ll|li|lwr|inf|inferi(eure?|or)|basse|unter(e|es|grenze)?)\b",
    "upper": r"\b(upp(er)?(ci|cl)?|high|hi|ucl|uci|ub|ul|ls|upr|sup|superi(eure?|or)|haute|ober(e|es|grenze)?)\b",
}
_SIDE_LETTERS = {"lower": r"\b(l|min)\b", "upper": r"\b(u|h|max)\b"}
_LEVEL = r"\b(68|80|90|95|99)( \d)?( pct)?\b"
_LITTLE_WORDS = r"\b(of|the|for|de|du|des|del|la|le|l|d|el|in|en|der|a|at)\b"
_PLAIN_NAMES = {
    "sample_size": (
        r"n ?[hi]?|(n )?(sampled?|samp ?|echantillon|muestra|muestral)(size)?|n ?obs|respondents|repondants|"
        r"tested|trials|stichprobe\w*|befragte|fallzahl"
    ),
    "population": r"pop ?\d*|population|poblacion|inhabitants|residents|habitante?s|einwohner\w*|bevolkerung",
    "weight": r"(survey |sampling |sample |design |final )?(weights?|wt|wgt)|pw|pweight|poids( sondage)?|ponderation|"
    r"ponderador|fexp|factor expansion|peso muestral|(design|stichproben)gewicht|hochrechnungsfaktor",
}
"""Names that leave no doubt, once the little words are taken out."""


def label_of(table: Table, title: str) -> str:
    # Stata's collapse labels every column 'mean of …' or '(mean) …', which says nothing of its role.
    label = table.columns[title].label or census_bureau.part_of(title, table.columns)
    return "" if re.match(r"\(?(mean|sum|rawsum)(\)| of) \w+$", label) else label


def caption(table: Table, title: str) -> str:
    """The heading, with the file's own label for it if there is one."""
    label = table.columns[title].label.replace("!!", ", ")
    return f"{title} ({label})" if label and label != title and label_of(table, title) else title


@lru_cache(maxsize=20_000)
def _words(text: str) -> str:
    """Without the position that tells a repeated heading apart, and with lower95 and 95ci as two words."""
    text = re.sub(r" \(column \d+\)$", "", text)
    text = re.sub(r"(\d\d)(c[il])\b", r" \1 \2", words(text))
    return " ".join(re.sub(r"\b(lower|upper|low|high|ci|ic|[lu]c[il]|moe)(\d\d)\b", r"\1 \2", text).split())


def suggests(role: str, text: str) -> bool:
    return bool(re.search(_PATTERNS[role], _words(text)))


@lru_cache(maxsize=20_000)
def _stated(text: str) -> str | None:
    return next((role for role in vocabulary.STATED if suggests(role, text)), None)


def stated_role(table: Table, title: str) -> str | None:
    """The role that a heading or its label states, among those that they state plainly."""
    return _stated(title) or _stated(label_of(table, title))


def named(table: Table, role: str) -> list[str]:
    """The columns whose heading, or failing that whose label, suggests `role`."""
    if role in vocabulary.STATED:
        return [title for title in table.columns if stated_role(table, title) == role]
    free = [title for title in table.columns if not stated_role(table, title)]
    by_name = [title for title in free if suggests(role, title)]
    return by_name or [title for title in free if suggests(role, label_of(table, title))]


def is_plain(role: str, title: str) -> bool:
    """Whether a heading says the role and nothing else."""
    bare = re.sub(rf"{_LITTLE_WORDS}|\b(total|tot|size|taille|tamano|\d+)\b", " ", _words(title))
    return bool(re.fullmatch(_PLAIN_NAMES[role], " ".join(bare.split())))


def side_of(table: Table, title: str) -> str | None:
    """'lower' or 'upper', if the heading could be a confidence limit's. So could 'low income': the values decide."""
    for text in (_words(title), _words(label_of(table, title))):
        found = [side for side, pattern in _SIDES.items() if re.search(pattern, text)]
        if not found and re.search(_INTERVAL, text):
            found = [side for side, pattern in _SIDE_LETTERS.items() if re.search(pattern, text)]
        if len(found) == 1:
            return found[0]
    return None


def speaks_of_interval(title: str) -> bool:
    return bool(re.search(_INTERVAL, _words(title))) or "±" in title or "+/-" in title


def is_half_width(table: Table, title: str) -> bool:
    """Whether a heading is like 'confidence', '95% CI' or '±', which British tables put over a margin."""
    is_worded = says(r"ci|ic|conf|confidence|confiance|confianza|konfidenz\w*", title) and not side_of(table, title)
    return (is_worded and not says("level|niveau|nivel|rank", title)) or "±" in title or "+/-" in title


def stem(table: Table, title: str, role: str) -> frozenset[str]:
    """The words of a heading that say what is measured: 'pov' in pov_moe, whose `role` is margin_of_error."""
    if census_bureau.part_of(title, table.columns):
        return frozenset([re.sub(r"[EM](\d{3})?$", r"\1", title.upper())])
    text = _words(title)
    if role in _SIDES:
        text = re.sub(_SIDES[role] if re.search(_SIDES[role], text) else _SIDE_LETTERS[role], " ", text)
    else:
        text = re.sub(_PATTERNS[role], " ", text)
    if role in (*_SIDES, "margin_of_error"):
        text = re.sub(rf"{_INTERVAL}|{_LEVEL}", " ", text)
    return _without_little_words(text)


def whole_stem(title: str) -> frozenset[str]:
    return _without_little_words(_words(title))


def _without_little_words(text: str) -> frozenset[str]:
    # The a of a_est tells it from b_est.
    return frozenset(re.sub(_LITTLE_WORDS.replace("|a|", "|"), " ", text).split())
