"""The core's messages name the keys of an analysis file. A page names its own controls instead.

A key is recognised by the words around it, since a user's column may well be called 'weight' or 'sample_size'.
"""

import re

from saecore.inputs.role_titles import TITLES

ROWS = "Keep only rows by"
PERCENT = "Columns in percent, to divide by 100"
DROPPED = "Rows dropped as not being areas"
FILE_AREA = "Area code in this file"

_CONTROLS = TITLES | {
    "in_percent": PERCENT,
    "drop": DROPPED,
    "margin_level": "Confidence level",
    "replicate_weights": "Replicate weights' names start with",
    "replicate_method": "Replicate method",
    "replicate_factor": "Variance factor",
    "fay_coefficient": "Fay's coefficient",
    "interval_factor": "Interval factor",
    "exclude_units": "Units left out",
}
_KEY = f"'({'|'.join(_CONTROLS)})'"
_BEFORE_A_KEY = "the column for|under|[Ss]et|remove|without|names as|takes no|given as both|exchange"
_AFTER_A_KEY = "lists|was not used|changes nothing|says|widens|near|as"
_PHRASES = {
    r" \('(area|missing|success|decimal|where)'\)": "",
    r" \(on the command line, .*\)(?=\.)": "",
    r" On the command line, .*": "",
    r" in the data settings": "",
    r"Choose its column among the data settings \(.*?\)": "Choose its column under “Its precision”",
    r", in the file's 'where'": f", with “{ROWS}” under Files",
    r"in the file's 'where'": "under Files",
    r"'where' names a column": "Rows are chosen by a column",
    r"'missing' gives codes": "Missing codes are given",
    r"(?<=et )this file's 'area'": f"“{FILE_AREA}” under Files",
    r"Set this file's 'sheet'": "Under Files, set “Layer”",
    r"(?<=set )its 'sheet'": "“Sheet” under Files",
    r"Give '(areas|units)' in \[data\] (the|their) file": r"Upload \2 file",
    r"\[data\] gives the '(lower|upper)'": r"The analysis gives the \1",
    r"\[data\] gives the precision as .*?\. Keep only one\..*": "The precision is given twice. Choose it again.",
    r"'(\w+)' in \[model\]": r"The model's option “\1”",
    r"set finite_population = false": "switch off the finite population correction on the Model page",
    r'Set intervals = "calibrated"': "Choose calibrated intervals",
    r"(?<=both )'lower' and 'upper'": "limits",
    r"exchange 'lower' and 'upper'": "exchange the two limits",
    r"'cluster_size' is(?= ')": "The size of the cluster is",
    r"(?<=survey )'(weight)'|(?<=the benchmark's )'(weight)'": "weight",
    r"a 'cluster' column, and no 'denominator'": "a column of clusters, and no denominator",
    r"no 'group' column": "no column of groups",
    r"as the 'target'": "as the target",
    r'(?<=\'replicate_method\') (=|to) "(\w+)"': r" as \2",
    r"(?<='fay_coefficient') =(?= )": " as",
}


def in_page_words(sentence: str) -> str:
    for pattern, words in _PHRASES.items():
        sentence = re.sub(pattern, words, sentence)
    sentence = re.sub(rf"\b({_BEFORE_A_KEY}) {_KEY}", lambda found: f"{found[1]} “{_CONTROLS[found[2]]}”", sentence)
    return re.sub(rf"(?<!olumn ){_KEY}(?= ({_AFTER_A_KEY})\b)", lambda found: f"“{_CONTROLS[found[1]]}”", sentence)
