"""Which of a table's columns gives the microphones' channels or their order, and what becomes of the others."""

import re
from dataclasses import dataclass
from functools import cached_property

from rtloc.arrays.table import Row, number_in, words_in
from rtloc.errors import InputError

_CHANNEL = ("channel", "ch", "chan", "chn", "channels", "input", "track", "kanal", "canal")
_MICROPHONE = ("mic", "microphone", "mics", "microphones", "mikrofon", "sensor", "element", "capsule")
_COUNTER = ("id", "index", "no", "number", "idx", "nr", "num", "order", "#")
_PLAIN_ORDER = ("mic", "microphone", "id", "index", "no", "number")
_DESCRIPTIVE = r"names?|labels?|notes?|comments?|remarks?|description|serial|model|type|part|colou?r|date|designator"
_FROM_ZERO = re.compile(r"\b(0|zero) (based|indexed)\b|\bfrom (0|zero)\b")


@dataclass
class Column:
    """One that is no axis."""

    heading: str
    name: str  # for messages
    rows: list[Row]
    cells: list[str]

    @cached_property
    def labels(self) -> list[tuple[str, int] | None]:
        """Each cell's letters and whole number: CH3 is ("ch", 3)."""
        return [_label_in(cell) for cell in self.cells]

    @cached_property
    def prefixes(self) -> set[str]:
        return {label[0] for label in self.labels if label} - {""}

    @cached_property
    def numbers(self) -> list[int]:
        """Those of the cells that have one; none if they are of several series, like A1 and B1."""
        return [label[1] for label in self.labels if label] if len(self.prefixes) < 2 else []

    @cached_property
    def subject(self) -> list[str]:
        """The heading's words, without what is in brackets or says where the count begins."""
        return words_in(_FROM_ZERO.sub("", " ".join(words_in(re.sub(r"[(\[].*", "", self.heading)))))

    @property
    def is_descriptive(self) -> bool:
        """Whether it holds words for people."""
        if self.subject and re.fullmatch(_DESCRIPTIVE, self.subject[-1]):
            return True
        names_rows = not self.subject or self.subject[-1] in _MICROPHONE + _COUNTER
        return names_rows and all(number_in(cell) is None for cell in self.cells)

    @property
    def gives_channels(self) -> bool:
        words = [word for word in self.subject if word not in (*_COUNTER, "name", "label")]
        by_heading = bool(words) and words[-1] in _CHANNEL and "per" not in words
        by_cells = bool(self.prefixes) and self.prefixes <= {*_CHANNEL} and all(self.labels)
        if by_heading and words[-1] in ("channel", "ch"):
            return bool(self.numbers)
        return self._counts and (by_heading or (by_cells and self.heading != "comment"))

    @property
    def gives_order(self) -> bool:
        if not self.numbers or not (all(self.labels) or self.numbers != sorted(self.numbers)):
            return False
        if not self.prefixes and " ".join(self.subject) in _PLAIN_ORDER:
            return True
        if not self._counts or not {*self.subject} <= {*_MICROPHONE, *_COUNTER}:
            return False
        # Larger numbers may be serial ones.
        return bool(self.prefixes & {"m", *_MICROPHONE} or (self.subject and max(self.numbers) <= len(self.cells)))

    @property
    def _counts(self) -> bool:
        return 0 < len(self.numbers) == len(set(self.numbers))

    @property
    def rank(self) -> tuple[bool, int]:
        """The plainest heading has the lowest."""
        known, first = (*_CHANNEL, *_MICROPHONE, *_COUNTER), self.subject[0] if len(self.subject) == 1 else ""
        return not self.gives_channels, known.index(first) if first in known else len(known)


def arrange(columns: list[Column], count: int, doubts: list[str]) -> tuple[list[int], list[int] | None]:
    """The `count` rows in the order of their channels, and those channels unless they are simply 1, 2, 3..."""
    leader = min((c for c in columns if c.gives_channels or c.gives_order), key=lambda c: c.rank, default=None)
    numbers = _numbers_of(leader) if leader else list(range(1, count + 1))
    order = sorted(range(count), key=numbers.__getitem__)
    unread = [column.name for column in columns if column is not leader and _may_matter(column, leader, order)]
    if unread:
        basis = f"{leader.name} gives the order" if leader else "the microphones are taken in the order of the rows"
        doubts.append(f"passing over {' and '.join(unread)}; {basis}")
    channels = sorted(numbers)
    return order, channels if leader and leader.gives_channels and channels[-1] != count else None


def _numbers_of(column: Column) -> list[int]:
    """Counted from 1."""
    kind = "channel" if column.gives_channels else "microphone"
    for row, cell, label in zip(column.rows, column.cells, column.labels, strict=True):
        if label is None or (label[1] < 0 and column.gives_channels):
            found = repr(cell[:40]) if cell else "an empty cell"
            raise InputError(f"{row.place} has {found} in {column.name}, where the number of a {kind} belongs")
    numbers = column.numbers
    if len(set(numbers)) < len(numbers):
        raise InputError(f"two rows have the number {max(numbers, key=numbers.count)} in {column.name}")
    from_zero = 0 in numbers or bool(_FROM_ZERO.search(" ".join(words_in(column.heading))))
    return [number + from_zero for number in numbers]


def _may_matter(column: Column, leader: Column | None, order: list[int]) -> bool:
    count = len(order)
    numbers = [column.numbers[row] for row in order] if len(column.numbers) == count else []
    if leader and column.gives_channels:
        return len(numbers) < count or len({a - b for a, b in zip(column.numbers, leader.numbers, strict=True)}) > 1
    if leader and leader.gives_channels and (column.gives_order or column.is_descriptive):
        return False
    if column.is_descriptive or column.gives_order:
        return numbers != sorted(numbers) and len(set(numbers)) == count
    return not any(run in (numbers, column.numbers) for run in ([*range(count)], [*range(1, count + 1)]))


def _label_in(cell: str) -> tuple[str, int] | None:
    if (number := number_in(cell)) is not None:
        return ("", int(number)) if number.is_integer() else None
    match = re.fullmatch(r"(\D*)(\d{1,9})(?: \D*)?", cell)
    return ("".join(words_in(match[1].replace("#", ""))), int(match[2])) if match else None
