"""Write a file whole or not at all, and never over one that rtloc did not make."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtloc.errors import InputError, RtlocError

_SEARCHED_BYTES = 1 << 16  # at each end of a file; a PDF has its metadata last


def check_replaceable(path: Path, mark: str) -> None:
    """Refuse `path` before the work begins, unless it is new or has `mark` in its metadata from an earlier run."""
    try:
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"cannot write {path}: this user may not write in {path.parent}")
        if os.path.lexists(path) and not (path.is_file() and mark.encode() in _ends_of(path)):
            raise InputError(f"{path} exists and this command did not make it: remove it or choose another name")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if all goes well."""
    draft = path.with_name(f".rtloc-{os.getpid()}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise RtlocError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _ends_of(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(_SEARCHED_BYTES)
        file.seek(max(path.stat().st_size - _SEARCHED_BYTES, 0))
        return start + file.read()
