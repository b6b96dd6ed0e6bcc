"""The table in a CSV file, as a spreadsheet, NumPy or a person wrote it."""

import csv
import re

from rtloc.arrays.layouts import transposed, without_headings
from rtloc.arrays.table import UNIT, Row, Table, axes_in, axis_in, unit_in, words_in
from rtloc.errors import InputError

# Not the # of "mic #3", nor that of a spreadsheet's #REF! or #N/A.
_COMMENT = re.compile(r"(?:^|(?i:(?<!mic)(?<!phone)(?<!\bch)(?<!channel)(?<!input))\s)#(?![A-Z/0]+[!?]|N/A)")
_BEFORE_A_UNIT = re.compile(rf" (?=[(\[])|(?<=\d) (?={UNIT}(?: |$))")
_PANDAS_HEADINGS = (["0", "1", "2"], ["", "0", "1", "2"], ["", "0", "1"])  # of columns without names
_LABEL = re.compile(r"(mic|ch)\w*(\W+\d*)?\d|m\W*\d+", re.IGNORECASE)
_MOST_LINES, _MOST_WORDS = 2000, 20_000  # with notes; a table of microphones is far smaller


def read_spreadsheet(text: str, doubts: list[str]) -> Table:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip("\t;,| ")]
    if len(lines) > _MOST_LINES or len(re.findall(r"[^\s;,|]+", text)) > _MOST_WORDS:
        raise InputError(
            f"this is too long for a table of microphones: over {_MOST_LINES} lines or {_MOST_WORDS} words"
        )
    try:
        # The right separator is the one that leaves the most rows of numbers, and the fewest other cells in them.
        rows = max((_split(lines, separator) for separator in "\t;,| "), key=_tidiness)
    except csv.Error as error:
        raise InputError(str(error)) from None
    if (at := _place_of_headings(rows)) is not None:
        return _under_headings(rows[:at], rows[at], rows[at + 1 :], doubts)
    if axes_in([row[0] for row in rows if row.numbers]):
        width = max(len(row.cells) for row in rows if row.numbers)
        data = [row for row in rows if row.numbers > 1 or len(row.cells) == width]
        return transposed(data, *_remarks(rows, data))
    return _bare(rows, doubts)


def _split(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    rows = []
    for number, line in lines:
        line, comment = (*_COMMENT.split(line, maxsplit=1), "")[:2]
        cells = _cells(line, separator)
        if not cells and axes_in(headings := _cells(comment, separator)):  # NumPy writes its headings as a comment
            cells, comment = [headings[0] or "#", *headings[1:]], ""
        if cells or comment.strip():
            rows.append(Row(f"line {number}", cells, comment.strip()))
    return rows


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = _BEFORE_A_UNIT.sub("", " ".join(line.split()))  # a unit stays with its heading or its number
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _tidiness(rows: list[Row]) -> tuple[int, int, bool]:
    data = [row for row in rows if row.numbers >= 2]
    return len(data), -sum(len(row.cells) - row.numbers for row in data), _place_of_headings(rows) is not None


def _place_of_headings(rows: list[Row]) -> int | None:
    """The last row to name the axes before their numbers begin; a title may name them too."""
    found = None
    for at, row in enumerate(rows):
        if axes_in(row.cells):
            found = at
        elif row.numbers and found is not None:
            return found
    return None if any(row.numbers >= 2 for row in rows) else found


def _under_headings(above: list[Row], headings: Row, below: list[Row], doubts: list[str]) -> Table:
    data = [row for row in below if row.numbers]
    for row in data:
        if len(row.cells) > len(headings.cells):
            raise InputError(
                f"{row.place} has {len(row.cells)} cells under {len(headings.cells)} headings; "
                "if its numbers have decimal commas, put semicolons between them"
            )
    for row in below[: below.index(data[-1])] if data else []:
        if axes_in(row.cells) and [*map(words_in, row.cells)] != [*map(words_in, headings.cells)]:
            raise InputError(f"{row.quoted()} begins a second table: keep one, with one row of headings")
    below = [row for row in below if row.cells != headings.cells]
    for row in [*below[:1], *above[-1:]]:
        if not row.numbers and (with_units := _with_units(headings, row)):
            headings, above, below = with_units, _without(above, [row]), _without(below, [row])
    _name_lost_rows([row for row in above if row.numbers >= 2], doubts)
    _name_lost_rows([row for row in _without(below, data) if _is_like_a_microphone(row, data)], doubts)
    titles, asides = _remarks(above + below, data)
    # Words past the last column are a remark, as in "x y z in mm".
    beyond = " ".join(headings.cells[max((len(row.cells) for row in data), default=0) :])
    return Table(headings, data, [*titles, Row(headings.place, [beyond], headings.comment)], asides)


def _with_units(headings: Row, row: Row) -> Row | None:
    """`headings` with the units that `row` has for the axes, if that is what it has."""
    axes = axes_in(headings.cells)
    units = {axis: unit_in(row[column]) for axis, (column, _) in axes.items() if row[column]}
    if len(row.cells) < 2 or not units or not all(units.values()):  # one cell alone is a title
        return None
    cells = list(headings.cells)
    for axis, unit in units.items():
        column, stated = axes[axis]
        if stated not in ("", unit):
            raise InputError(f"{row.place} has {unit} as the unit of {axis}, but {headings.place} has {stated}")
        cells[column] = f"{axis} ({unit})"
    return Row(headings.place, cells, headings.comment)


def _bare(rows: list[Row], doubts: list[str]) -> Table:
    filled = [row for row in rows if row.cells]
    if filled and filled[0].cells in _PANDAS_HEADINGS:
        rows = _without(rows, filled[:1])
    first = next((at for at, row in enumerate(rows) if row.numbers >= 2), None)
    if first is None:
        raise InputError("found no microphone positions: write a row of x,y,z in metres for each microphone")
    # A title or a note has no numbers, or is a single cell. Anything else is a microphone, perhaps mistyped.
    data = [row for at, row in enumerate(rows) if row.numbers and (len(row.cells) > 1 or first < at)]
    table = without_headings(data, *_remarks(rows, data))
    for row in [row for row in _without(rows[:first], data) if row.cells][-1:]:
        if len(row.cells) == len(data[0].cells) and not all(map(unit_in, filter(None, row.cells))):
            if any((named := axis_in(cell)) and named[0] != table.headings[at] for at, cell in enumerate(row.cells)):
                raise InputError(f"{row.quoted()} names only one axis: name x and y, with zeros for a line")
            doubts.append(f"{row.quoted()} does not name the axes: taking the numbers as x, y and z, in that order")
    _name_lost_rows([row for row in _without(rows[first:], data) if _is_like_a_microphone(row, data)], doubts)
    return table


def _is_like_a_microphone(row: Row, data: list[Row]) -> bool:
    return bool(_LABEL.fullmatch(row[0])) or any(len(row.cells) == len(other.cells) for other in data)


def _name_lost_rows(rows: list[Row], doubts: list[str]) -> None:
    doubts += [f"{row.quoted()} is not taken as a microphone" for row in rows]


def _remarks(rows: list[Row], data: list[Row]) -> tuple[list[Row], list[Row]]:
    """The other rows: those around the `data`, and those amid it."""
    if not data:
        return rows, []
    first, last = rows.index(data[0]), rows.index(data[-1])
    return rows[:first] + rows[last + 1 :], _without(rows[first:last], data)


def _without(rows: list[Row], others: list[Row]) -> list[Row]:
    places = {row.place for row in others}
    return [row for row in rows if row.place not in places]
