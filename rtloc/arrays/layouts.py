"""Tables that do not have their headings on top."""

from rtloc.arrays.table import Row, Table, axes_in, check_size, length_in
from rtloc.errors import InputError

_ADVICE = "name the columns in a first row, like x,y,z, and put semicolons between numbers that have decimal commas"


def without_headings(rows: list[Row], titles: list[Row], asides: list[Row]) -> Table:
    """The table of rows that are x, y and perhaps z, perhaps after names or a running number."""
    width = max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) != width:
            raise InputError(f"{row.place} has {len(row.cells)} cells and another has {width}: {_ADVICE}")
    check_size(len(rows), width)
    first = next((at for at in range(width) if any(length_in(row[at]) for row in rows)), 0)
    running, count = sorted((length_in(row[first]) or (-1, ""))[0] for row in rows), width - first
    headings = [""] * first
    if count in (3, 4) and running in ([*range(len(rows))], [*range(1, len(rows) + 1)]):
        headings, count = [*headings, "number"], count - 1
    elif count > 3 and len(rows) in (2, 3):  # a row for each axis, as acoular and pyroomacoustics keep them
        named = [Row(row.place, [axis, *row.cells[first:]]) for axis, row in zip("xyz", rows, strict=False)]
        return transposed(named, titles, asides + [Row(row.place, row.cells[:first], row.comment) for row in rows])
    if not 2 <= count <= 3:
        raise InputError(f"cannot tell which of the {count} columns are x, y and z: {_ADVICE}")
    return Table(Row("the first row", [*headings, *"xyz"[:count]]), rows, titles, asides)


def transposed(rows: list[Row], titles: list[Row], asides: list[Row]) -> Table:
    """The table of rows that each begin with their heading."""
    width = max(len(row.cells) for row in rows)
    check_size(width - 1, len(rows))
    columns = [Row(f"column {at + 1}", [row[at] for row in rows]) for at in range(width)]
    return Table(columns[0], columns[1:], titles, asides)


def of_records(records: list[dict[str, str]], noun: str, titles: list[Row]) -> Table:
    """A row for each record, and a column for each of their keys."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_size(len(records), len(keys))
    if not (axes := axes_in(keys)):
        raise InputError(f"{noun} 1 has no x and y, only {', '.join(keys)[:200] or 'nothing'}")
    rows = [Row(f"{noun} {at}", [record.get(key, "") for key in keys]) for at, record in enumerate(records, 1)]
    for row in rows:
        for axis, (column, _) in axes.items():
            if not row[column]:
                raise InputError(f"{row.place} has no number for {axis}")
    return Table(Row(rows[0].place, keys), rows, titles)
