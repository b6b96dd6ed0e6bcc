"""Microphone positions from a CSV file, as a spreadsheet, NumPy or a person wrote it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtloc.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_AXIS = re.compile(r"(?:(?:pos|position|mic)[ _]?)?([xyz])(?:[ _]?(?:pos|position))?(?:[ _/(\[]+(?:in )?(\w+)[)\]]?)?")
_COMMENT = re.compile(r"(?:^|\s)#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #REF! or #N/A
_METRES_IN = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "inches": 0.0254}
_CHANNEL_HEADINGS = ("channel", "ch")
_ORDER_HEADINGS = (*_CHANNEL_HEADINGS, "mic", "microphone", "id", "index", "no", "number")
_ADVICE = "name the columns in a first row, like x,y,z, and put semicolons between numbers that have decimal commas"


@dataclass
class _Row:
    line: int
    cells: list[str]

    @property
    def numbers(self) -> list[float]:
        return [number for number in map(number_in, self.cells) if number is not None]


def number_in(cell: str) -> float | None:
    """The number in `cell`, with a decimal point or comma."""
    cell = cell.strip().replace("\u2212", "-")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def read_spreadsheet(text: str, path: Path) -> dict[str, Any]:
    """The keys of a profile."""
    try:
        # The right separator is the one that leaves the most rows of numbers, and the fewest other cells in them.
        rows = max((_split(text, separator) for separator in "\t;,| "), key=_tidiness)
        for place, row in enumerate(rows):
            if axes := _axes_in(row):
                return _under_headings(row, axes, rows[place + 1 :])
        return _without_headings(rows)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _split(text: str, separator: str) -> list[_Row]:
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        line, *comment = _COMMENT.split(line, maxsplit=1)
        is_comment = bool(comment) and not line.strip()
        line = comment[0] if is_comment else line
        if separator == " ":
            line = re.sub(r" (?=[(\[])", "", " ".join(line.split()))  # a unit stays with its heading
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
        while cells and not cells[-1]:
            cells.pop()
        row = _Row(number, cells)
        if cells and (not is_comment or _axes_in(row)):  # NumPy writes its headings as a comment
            rows.append(row)
    return rows


def _tidiness(rows: list[_Row]) -> tuple[int, int]:
    data = [row for row in rows if len(row.numbers) >= 2]
    return len(data), -sum(len(row.cells) - len(row.numbers) for row in data)


def _axes_in(row: _Row) -> dict[str, tuple[int, str]]:
    """The column and unit of each axis, if `row` holds the headings."""
    matches = [(column, _AXIS.fullmatch(cell.lower())) for column, cell in enumerate(row.cells)]
    axes = {match[1]: (column, match[2] or "m") for column, match in reversed(matches) if match}
    return axes if {"x", "y"} <= axes.keys() else {}


def _under_headings(headings: _Row, axes: dict[str, tuple[int, str]], rows: list[_Row]) -> dict[str, Any]:
    for _, unit in axes.values():
        if unit not in _METRES_IN:
            raise InputError(f"line {headings.line} has the unknown unit {unit!r}: use m, cm, mm or in")
    rows = [row for row in rows if row.numbers]  # any other is a note
    positions = []
    for row in rows:
        if len(row.cells) > len(headings.cells):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells under {len(headings.cells)} headings; "
                "if its numbers have decimal commas, put semicolons between them"
            )
        position = {axis: _number_at(row, column) * _METRES_IN[unit] for axis, (column, unit) in axes.items()}
        positions.append([position.get(axis, 0.0) for axis in "xyz"])
    names = [cell.lower().rstrip(".") for cell in headings.cells]
    for name in _ORDER_HEADINGS:
        if name in names and (numbers := _whole_numbers(rows, names.index(name))):
            return _in_order(positions, numbers, are_channels=name in _CHANNEL_HEADINGS)
    return {"positions_m": positions}


def _without_headings(rows: list[_Row]) -> dict[str, Any]:
    if rows and rows[0].cells in (["0", "1", "2"], ["", "0", "1", "2"]):  # how pandas heads columns without names
        rows = rows[1:]
    data = [row for row in rows if len(row.numbers) >= 2]
    if not data:
        raise InputError("found no microphone positions: write a row of x,y,z in metres for each microphone")
    width = max(len(row.cells) for row in data)
    first = next(
        (column for column in range(width) if any(number_in(_cell(row, column)) is not None for row in data)), 0
    )
    # A title or a note has no numbers, or is a single cell. Anything else is a microphone, perhaps mistyped.
    data = [row for row in rows if row.numbers and (len(row.cells) > 1 or data[0].line < row.line)]
    for row in data:
        if len(row.cells) != width:
            raise InputError(f"line {row.line} has {len(row.cells)} cells and another has {width}: {_ADVICE}")
    table = [[_number_at(row, column) for column in range(first, width)] for row in data]
    numbers, columns = _whole_numbers(data, first), width - first
    if columns in (3, 4) and sorted(numbers) in ([*range(len(data))], [*range(1, len(data) + 1)]):
        return _in_order([[*row[1:], 0.0][:3] for row in table], numbers, are_channels=False)
    if columns > 3 and len(table) in (2, 3):  # a row for each axis, as acoular and pyroomacoustics keep them
        table = [list(column) for column in zip(*table, strict=True)]
    if len(table[0]) > 3:
        raise InputError(f"cannot tell which of the {columns} columns are x, y and z: {_ADVICE}")
    return {"positions_m": [[*row, 0.0][:3] for row in table]}


def _in_order(positions: list[list[float]], numbers: list[int], are_channels: bool) -> dict[str, Any]:
    """Sort the rows by their own numbers, which may count from 0 or from 1."""
    if len(set(numbers)) < len(numbers):
        raise InputError(f"two rows have the number {max(numbers, key=numbers.count)}")
    profile: dict[str, Any] = {
        "positions_m": [position for _, position in sorted(zip(numbers, positions, strict=True))]
    }
    channels = sorted(number + (0 in numbers) for number in numbers)
    return profile | ({"channels": channels} if are_channels and channels[-1] != len(channels) else {})


def _cell(row: _Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _number_at(row: _Row, column: int) -> float:
    number = number_in(_cell(row, column))
    if number is None:
        raise InputError(
            f"line {row.line} has {_cell(row, column)[:40]!r} in column {column + 1}, where a number belongs"
        )
    return number


def _whole_numbers(rows: list[_Row], column: int) -> list[int]:
    """The column, or nothing if it holds anything but whole numbers."""
    numbers = [number_in(_cell(row, column)) for row in rows]
    whole = [int(number) for number in numbers if number is not None and number.is_integer()]
    return whole if len(whole) == len(rows) else []
