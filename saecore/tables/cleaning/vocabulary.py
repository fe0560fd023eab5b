"""What the name of a column says about it, in English, French or Spanish."""

import re
from functools import lru_cache

from saecore.text import plain

PLACES = (
    r"(?:area|domain|dominio|domaine|city|town|county|district|municipality|municipalite|municipio|mpio|comuna|"
    r"commune|ville|ciudad|zone|zona|region|province|provincia|departement|departamento|dpto|distrito|state|estado|"
    r"tract|clinic|industry|geo|geography|geographie|canton|comte|territoire|localite|localidad|entidad|parroquia|"
    r"village|ward|borough|neighbou?rhood|country|pays|pais)s?"
)
CODES = r"fips|geoid|code|codigo|cod|cve|id|dguid|insee|codgeo|ubigeo|nuts ?\d?|row name"
COUNTER = r"column \d+|unnamed \d+|row( (number|no|num|id))?|rowid|index|obs|x|n|no|num|line|rank|o?[fg]id|object ?id"
NAMES = {
    "area": rf"\b({PLACES}|{CODES})\b",
    "label": rf"\b(name|nom|nombre|label|libelle|libgeo|{PLACES})\b",
    "margin_of_error": r"\b(moe(68|80|90|95|99)?|margin( of error)?|marge( d erreur)?|margen( de error)?)\b",
    "cv": r"\b(cv|rse|coef\w* (of |de )?variation|coef\w* (de )?variacion|relative (standard|std) err\w*|"
    r"err(or|eur) (\w+ ){0,2}relati(vo|ve))\b",
    "standard_error": (
        r"\b(se|ee|stderr|std ?(err|dev)\w*|standard ?(error|deviation)|sd|erreur (type|standard)|ecart type|"
        r"error (estandar|tipico|de muestreo)|desviacion (estandar|tipica))\b|^s e$"
    ),
    "variance": r"\b(var(?! \d)|variance|varianza|vardir|psi)\b|^d$",
    "effective_sample_size": (
        r"\b(n ?eff(ective)?|(n|size|sample|taille|echantillon|muestra|tamano) .*ef+ecti[vf]\w*|effective "
        r"(sample|size|n))\b"
    ),
    "stratum_size": r"\b(stratum size|fpc|taille (de la )?strate|tamano (del )?estrato)\b",
    "sample_size": (
        r"^n ?[hid]?$|\b(sampled?|samp ?size|n ?obs|households|respondents|repondants|encuestados|tested|trials|psus|"
        r"echantillon|muestra|muestral|menages|hogares)\b"
    ),
    "census_count": r"\bcensus count\b",
    "reference": r"\b(census|true|truth|reference|recensement|censo)\b",
    "population": (
        r"\b(pop ?\d*|population|poblacion|adults|adultes|adultos|inhabitants|habitante?s|patients|segments|schools)\b"
    ),
    "successes": r"\b(successes|positives?|cases|events|cas|casos|positifs|positivos|exitos|succes)\b",
    "direct": (
        r"\b(direct[oae]?|dir|estimate|estimation|estimacion|estimado|estimador|est|rate|taux|tasa|mean|moyenne|media|"
        r"promedio|share|proportion|proporcion|prevalence|prevalencia|value|valeur|valor)\b|^y( ?(i|hat))?$"
    ),
    "weight": r"\b(weights?|wt|wgt|pw|pweight|poids|peso|ponderation|ponderador|fexp|factor)\b|^w$",
    "stratum": r"\b(strat(um|a|e)|estrato|school type)\b",
    "cluster": r"\b(cluster|psu|grappe|upm|conglomerado)\b",
}
STATED = (
    "margin_of_error",
    "cv",
    "standard_error",
    "variance",
    "effective_sample_size",
    "stratum_size",
    "census_count",
)


@lru_cache(maxsize=20_000)
def words(title: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).replace("%", " pct ")
    return re.sub(r"[\W_]+", " ", plain(spaced)).strip()


def says(pattern: str, title: str) -> bool:
    """Whether `pattern` matches whole words of a title."""
    return bool(re.search(rf"\b({pattern})\b", words(title)))


def role_by_name(title: str) -> str | None:
    """The role that a name plainly states, among those that names state plainly."""
    return next((role for role in STATED if re.search(NAMES[role], words(title))), None)
