"""The table in a JSON file: a list of positions, alone or in an object."""

import json
from typing import Any

from rtloc.arrays.layouts import of_records, transposed, without_headings
from rtloc.arrays.table import Row, Table, axes_in, check_size, words_in
from rtloc.errors import InputError

_EXAMPLE = "write a list of positions in metres, like [[0.05, 0, 0], [0, 0.05, 0]]"
_DESCRIPTIVE = ("name", "title", "description", "comment", "note", "notes", "unit", "units")


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_float=_whole_if_so)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}") from None


def table_in(data: Any, doubts: list[str]) -> Table:
    if not isinstance(data, dict):
        return _listed(data, [])
    lists = {key: value for key, value in data.items() if isinstance(value, list)}
    nested = [key for key, value in lists.items() if value and isinstance(value[0], list | dict)]
    read = list(lists) if axes_in(list(lists)) else nested
    if len(read) != 1 and read is nested:
        raise InputError(f"cannot tell which of the keys {', '.join(data)[:200]} holds the positions: {_EXAMPLE}")
    check_size(len(data[read[0]]), len(read))
    titles = [Row(f"the key {key}", [f"{key}: {_cell(value)}"]) for key, value in data.items() if key not in read]
    if unread := [key for key in data if key not in read and key.lower() not in _DESCRIPTIVE]:
        doubts.append(f"passing over the key{'s' * (len(unread) > 1)} {', '.join(unread)}")
    if read is nested:
        # As in positions_mm.
        return _listed(data[read[0]], [*titles, Row(f"the key {read[0]}", [f"({words_in(f'0 {read[0]}')[-1]})"])])
    return transposed([Row(f"the key {key}", [key, *map(_cell, data[key])]) for key in read], titles, [])


def _listed(entries: Any, titles: list[Row]) -> Table:
    if isinstance(entries, list) and entries and all(isinstance(entry, list) for entry in entries):
        rows = [Row(f"entry {number}", [*map(_cell, entry)]) for number, entry in enumerate(entries, 1)]
        return without_headings(rows, titles, [])
    if isinstance(entries, list) and entries and all(isinstance(entry, dict) for entry in entries):
        return of_records([_flat(entry) for entry in entries], "entry", titles)
    raise InputError(f"found no microphone positions: {_EXAMPLE}")


def _flat(entry: dict[str, Any]) -> dict[str, str]:
    """With a key such as `position_mm: [1, 2, 3]` spread over the axes."""
    record: dict[str, str] = {}
    for key, value in entry.items():
        words = words_in(key)
        if isinstance(value, list) and len(value) in (2, 3) and words[:1] in (["pos"], ["position"], ["xyz"]):
            record |= {" ".join([axis, *words[1:]]): _cell(part) for axis, part in zip("xyz", value, strict=False)}
        else:
            record[key] = _cell(value)
    return record


def _cell(value: Any) -> str:
    return value.strip() if isinstance(value, str) else "" if value is None else json.dumps(value)


def _whole_if_so(text: str) -> float:
    """JSON has one kind of number, so 16000.0 is a whole one."""
    return int(number) if (number := float(text)).is_integer() else number


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    seen: dict[str, Any] = {}
    for key, value in pairs:
        if key in seen:
            raise InputError(f"the key {key} is given twice")
        seen[key] = value
    return seen
