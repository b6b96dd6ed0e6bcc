"""MATLAB's files up to version 7, which are read whole. Those of version 7.3 are HDF5."""

import mmap
import re
import struct
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from rtloc.audio.reading.base import Recording
from rtloc.audio.reading.byte_reader import ByteReader
from rtloc.audio.reading.datasets import open_among
from rtloc.audio.reading.raw import RawFormat
from rtloc.errors import InputError

HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _CLASSES_WITH_DATA, _PAIR = 5, range(4, 16), 0x800


def version_of(start: bytes) -> int | None:
    """4; 5, which lasted up to MATLAB 7; or 73."""
    if start.startswith(b"MATLAB"):
        return 73 if start[124:128] in (b"\0\2IM", b"\2\0MI") else 5
    # Version 4 has no mark. It begins with the first variable's type, size and name.
    for order, types in (("<", range(53)), (">", range(1000, 1053))):
        kind, rows, columns, is_complex, length = struct.unpack(f"{order}5i", start[:20].ljust(20, b"\0"))
        is_named = length > 1 and re.fullmatch(rb"[A-Za-z]\w*\0", start[20 : 20 + length])
        if is_named and kind in types and min(rows, columns) >= 0 and is_complex in (0, 1):
            return 4
    return None


def is_libsndfiles(reader: ByteReader) -> bool:
    """Whether it has the two variables that libsndfile, and so sox, writes. That library can stream them."""
    return bool(re.search(rb"(?s)samplerate.{1,80}wavedata", reader.peek(300)))


def open_matlab(reader: ByteReader, raw: RawFormat) -> Recording:
    from scipy.io import loadmat

    reader.move_to(0)
    try:
        with mmap.mmap(reader.file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if version_of(data[:HEADER_BYTES]) == 5:
                _check_matrices(data, "<" if data[126:128] == b"IM" else ">", HEADER_BYTES, len(data))
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(reader.file, simplify_cells=True)
    except MemoryError:
        raise InputError(f"{reader.name} is damaged, or too large to read whole: save it with -v7.3") from None
    except Exception as error:  # SciPy has no one class for them
        raise InputError(f"{reader.name} is a MATLAB file that was cut short or is damaged: {error}") from None
    own = {key: value for key, value in variables.items() if not key.startswith("__")}
    return open_among(dict(_arrays_in(own, "")), reader.name, raw)


def _check_matrices(data: mmap.mmap, order: str, start: int, end: int) -> None:
    """SciPy takes the process down if what should be a matrix's data has a tag of another type."""
    for kind, first, last in _elements(data, order, start, end):
        if kind == _MATRIX and first < last:
            (flags,) = struct.unpack_from(f"{order}8xI", data, first)
            if flags & 0xFF not in _CLASSES_WITH_DATA:
                _check_matrices(data, order, first, last)
                continue
            # The flags, the shape, the name, a sparse matrix's two indices, the real part and the imaginary one.
            needed = 4 + 2 * (flags & 0xFF == _SPARSE) + bool(flags & _PAIR)
            kinds = [kind for kind, _, _ in islice(_elements(data, order, first, last), needed)]
            if len(kinds) < needed or not {*kinds} <= _DATA_TYPES:
                raise ValueError("a matrix has no data of a known type")


def _elements(data: mmap.mmap, order: str, start: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The type of each, and where its content begins and ends."""
    while start + 8 <= end:
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # its size and its content are packed into these eight bytes
            kind, size = kind & 0xFFFF, 0
        yield kind, start + 8, min(start + 8 + size, end)
        start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _arrays_in(value: Any, key: str) -> Iterator[tuple[str, np.ndarray]]:
    """The numbers in structs and cell arrays too."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        value = dict(enumerate(value if isinstance(value, list) else value.ravel("F"), 1))
    if isinstance(value, dict):
        for part, inner in value.items():
            yield from _arrays_in(inner, f"{key}/{part}".lstrip("/"))
    elif isinstance(value, np.ndarray | np.number | int | float):
        yield key, np.asarray(value)
