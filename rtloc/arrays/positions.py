"""From a table to positions in metres and their channels.

Whatever in the table could change their meaning is honoured, refused, or named among the `doubts`.
"""

from typing import Any

import numpy as np

from rtloc.arrays.numbering import Column, arrange
from rtloc.arrays.remarks import declared_units, is_weighty, mentioned_units
from rtloc.arrays.table import METRES_IN, Row, Table, axes_in, length_in, unit_in
from rtloc.errors import InputError

# Sound must cross the array well within one STFT frame, which lasts as long as 7 m.
NARROWEST_M, WIDEST_M = 0.005, 5.0
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_OTHER_THINGS = ("camera", "source", "speaker", "loudspeaker", "origin")


def keys_of(table: Table, doubts: list[str]) -> dict[str, Any]:
    """The keys of a profile."""
    axes = axes_in(table.headings.cells)
    if not table.rows:
        raise InputError(f"found no microphone positions under the headings in {table.headings.place}")
    columns = _other_columns(table, [column for column, _ in axes.values()])
    for_units = next((column for column in columns if _gives_units(column)), None)
    columns = [column for column in columns if column is not for_units]
    row_units = for_units.cells if for_units else [""] * len(table.rows)
    lengths = [
        [_length_at(row, *axes[axis], table.headings, row_unit) if axis in axes else (0.0, "") for axis in "xyz"]
        for row, row_unit in zip(table.rows, row_units, strict=True)
    ]
    asides = list(table.asides)
    for column in filter(lambda column: column.is_descriptive, columns):
        for row, cell in zip(table.rows, column.cells, strict=True):
            if cell.lower() in _OTHER_THINGS:
                doubts.append(f"{row.quoted()} is taken as a microphone")
            if cell.lower().rstrip(":") in _SUMMARIES and column.heading != "comment":
                raise InputError(f"{row.quoted()} is no microphone: remove it, or put # before it")
            asides.append(Row(row.place, [cell]))
    positions = _in_metres(lengths, table.titles, asides, doubts)
    doubts += [f"not acting on {remark.quoted()}" for remark in filter(is_weighty, table.titles + asides)]
    order, channels = arrange(columns, len(positions), doubts)
    return {"positions_m": [positions[row] for row in order]} | ({"channels": channels} if channels else {})


def _other_columns(table: Table, taken: list[int]) -> list[Column]:
    """Those with anything in them. The comments at the ends of the rows make one more."""
    columns = [
        Column(heading, f"the column {heading!r}" if heading else f"column {at + 1}", table.rows, cells)
        for at, heading in enumerate(table.headings.cells)
        if at not in taken and any(cells := [row[at] for row in table.rows])
    ]
    comments = [row.comment for row in table.rows]
    return columns + [Column("comment", "the numbers in the comments", table.rows, comments)] * any(comments)


def _gives_units(column: Column) -> bool:
    return column.subject[-1:] in (["unit"], ["units"]) and any(map(unit_in, column.cells))


def _length_at(row: Row, column: int, heading_unit: str, headings: Row, row_unit: str) -> tuple[float, str]:
    """A cell's number, and the unit that it, its heading or its row gives it."""
    for place, word in ((headings.place, heading_unit), (row.place, row_unit)):
        if word and not unit_in(word):
            raise InputError(f"{place} has the unknown unit {word[:40]!r}: use m, cm, mm or in")
    length = length_in(row[column])
    if length is None:
        raise InputError(f"{row.place} has {row[column][:40]!r} in column {column + 1}, where a number belongs")
    units = sorted({length[1], unit_in(heading_unit), unit_in(row_unit)} - {""})
    if len(units) > 1:
        raise InputError(f"{row.place} has {' and '.join(units)} as the unit of column {column + 1}: keep one")
    return length[0], "".join(units)


def _in_metres(
    lengths: list[list[tuple[float, str]]], titles: list[Row], asides: list[Row], doubts: list[str]
) -> list[list[float]]:
    stated = sorted({unit for row in lengths for _, unit in row} - {""})
    bare = " and ".join(
        axis for at, axis in enumerate("xyz") if any(row[at][0] and not row[at][1] for row in lengths)
    )  # a zero needs no unit
    if bare and len(stated) > 1:
        raise InputError(f"there is no unit for {bare}, and the rest is in {' and '.join(stated)}: give each its unit")
    default = stated[0] if stated else _unit_of_titles(titles, np.array([[n for n, _ in row] for row in lengths]))
    if bare and stated and default != "m" and not any(default in declared_units(title) for title in titles):
        doubts.append(f"there is no unit for {bare}: taking {default}, as for the rest")
    used = stated or [default]
    for remark in titles + asides:
        if (named := mentioned_units(remark)) and not named <= {*used}:
            doubts.append(f"{remark.quoted()} names a unit, but the positions are taken in {' and '.join(used)}")
    return [[number * METRES_IN[unit or default] for number, unit in row] for row in lengths]


def _unit_of_titles(titles: list[Row], numbers: np.ndarray) -> str:
    """The one unit that they name, if it is believable: "measured in mm" may head numbers that are now metres."""
    named = {unit for title in titles for unit in mentioned_units(title)}
    if len(named) != 1 or not np.isfinite(numbers).all():
        return "m"
    unit, span = named.pop(), np.ptp(numbers, axis=0).max()
    is_meant = span > WIDEST_M or any(map(declared_units, titles))
    return unit if is_meant and span * METRES_IN[unit] >= NARROWEST_M else "m"
