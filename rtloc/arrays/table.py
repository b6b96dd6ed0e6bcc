"""A table of microphones as it was written, and the numbers, units and axes that its cells spell."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from rtloc.arrays.geometry import MOST_MICROPHONES
from rtloc.errors import InputError

METRES_IN = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
_SPELLINGS = {
    "mm": r"mm|millim[eè]t(?:re|er)s?",
    "cm": r"cm|[cz]entim[eè]t(?:re|er)s?",
    "m": r"m[eè]t(?:re|er)s?|m",
    "in": r"inch(?:es)?|in",
}
UNIT = f"(?:{'|'.join(_SPELLINGS.values())})"
_UNITS = re.compile("|".join(f"({spelling})" for spelling in _SPELLINGS.values()))

_MOST_ROWS = _MOST_COLUMNS = 4 * MOST_MICROPHONES
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
_LENGTH = re.compile(rf"({_NUMBER})\s*({UNIT})?")
_FILLER = "(?:pos|positions?|mic|microphone|coords?|coordinates?|axis|location)*"
_AXIS = re.compile(f"{_FILLER}([xyz]){_FILLER}(?:(?:in)?({UNIT}))?")
_AXIS_AND_WORD = re.compile(r"(?:(?:pos|position|mic)[ _]?)?([xyz])[ _/(\[]+(?:in )?(\w+)[)\]]?")


@dataclass
class Row:
    place: str  # for messages: "line 3"
    cells: list[str]
    comment: str = ""

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def numbers(self) -> int:
        """How many cells hold one. A lone length with its unit is part of a title, as in "radius, 50 mm"."""
        units = [length[1] for length in map(length_in, self.cells) if length]
        return 0 if len(units) == 1 and units[0] else len(units)

    @property
    def text(self) -> str:
        return ", ".join(filter(None, [*self.cells, self.comment]))

    def quoted(self) -> str:
        return f"{self.place} ({self.text[:60]!r})"


@dataclass
class Table:
    headings: Row
    rows: list[Row]  # one for each microphone
    titles: list[Row] = field(default_factory=list)  # text that speaks of the whole table
    asides: list[Row] = field(default_factory=list)  # text that may speak of only a part

    def __post_init__(self) -> None:
        check_size(len(self.rows), len(self.headings.cells))


def check_size(rows: int, columns: int) -> None:
    """Refuse what is plainly other data, before work that grows with the product of the two."""
    if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
        raise InputError(
            f"a table of {rows} by {columns} is too large: an array has 2 to {MOST_MICROPHONES} microphones"
        )


def number_in(cell: str) -> float | None:
    """The number in `cell`, with a decimal point or comma."""
    length = length_in(cell)
    return length[0] if length and not length[1] else None


def length_in(cell: str) -> tuple[float, str] | None:
    """The number in `cell`, and its unit or ""."""
    match = _LENGTH.fullmatch(cell.strip().replace("\u2212", "-").lower())
    return (float(match[1].replace(",", ".")), unit_in(match[2] or "")) if match else None


def unit_in(cell: str) -> str:
    """The key of `METRES_IN` that is all of `cell`, but for brackets; or ""."""
    word = cell.lower().strip(" ()[].").removeprefix("in ")
    match = _UNITS.fullmatch(word)
    return list(_SPELLINGS)[match.lastindex - 1] if match and match.lastindex else ""


def words_in(text: str) -> list[str]:
    """In small letters, however they were joined: USB_Channel, usbChannel."""
    return re.findall(r"[^\W\d_]+|\d+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def axis_in(heading: str) -> tuple[str, str] | None:
    """The axis that `heading` names, and its unit or ""."""
    match = _AXIS.fullmatch("".join(words_in(heading)))
    return (match[1], unit_in(match[2] or "")) if match else None


def axes_in(headings: list[str]) -> dict[str, tuple[int, str]]:
    """The column and the unit of each axis, if two or more are named. A unit may be "", or an unknown word."""
    axes: dict[str, tuple[int, str]] = {}
    for column, heading in enumerate(headings):
        if named := axis_in(heading):
            axes.setdefault(named[0], (column, named[1]))
    for column, heading in enumerate(headings):
        if match := _AXIS_AND_WORD.fullmatch(heading.lower()):
            axes.setdefault(match[1], (column, match[2]))
    return axes if len(axes) > 1 else {}
