"""What the titles, notes and comments around a table say about its numbers."""

import re

from rtloc.arrays.table import UNIT, Row, unit_in, words_in

# In "in mm", "(mm)" and "units: mm", the word can be nothing but the unit of the table.
_DECLARED = re.compile(rf"(?:\bin |\bunits?\W+(?:(?:is|are) )?|[(\[]\s*(?=\w+\s*[)\]]))({UNIT})(?![\w/])")
# "m" and "in" mean too many other things, and "50 mm" is one length and not the unit of the rest.
_MENTIONED = re.compile(rf"\d[ -]*{UNIT}\b|\b(?!m\b|in\b)({UNIT})\b")
_WEIGHTY = re.compile(
    r"\b(?:scaled?|factor|multipl[iy]\w*|divided?|times|feet|foot|ft|[uµd]m|micromet\w+|decimet\w+|10\^|1e-\d"
    r"|behind|(?:back|rear|bottom)[ -]?(?:view|side)|from (?:the )?(?:back|rear|below|bottom|underneath)"
    r"|mirror\w*|flipped|rotated|left.handed|upside.down|upright|ceiling|[xyz](?: axis)? (?:is|points) \w+"
    r"|swapped|reversed?|inverted|dead|broken|unused|disabled|not (?:used|connected|fitted)"
    r"|(?:0|zero).(?:based|indexed)|(?:from|at) (?:0|zero)\b(?![.,]\d)"
    r"|(?:channels?|order|map|mapping|wiring)\W+(?:\w+\W+)?\d+(?:\W+| to )\d+)\b"
)


def declared_units(remark: Row) -> set[str]:
    words = words_in(remark.text)
    if all(map(unit_in, words)):
        return set(map(unit_in, words[1:] if words[:1] == ["in"] and len(set(words)) > 1 else words))
    return set(map(unit_in, _DECLARED.findall(_plain(remark))))


def mentioned_units(remark: Row) -> set[str]:
    return declared_units(remark) | {unit_in(word) for word in _MENTIONED.findall(_plain(remark)) if word}


def is_weighty(remark: Row) -> bool:
    """Whether it speaks of a scale, a point of view or the wiring, which only its reader can act on."""
    return bool(_WEIGHTY.search(_plain(remark)))


def _plain(remark: Row) -> str:
    return remark.text.lower().replace("_", " ")
