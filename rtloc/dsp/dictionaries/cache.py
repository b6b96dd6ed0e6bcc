"""Dictionaries kept on disk. The cache only ever saves time: whatever goes wrong with it, they are built anew."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

VERSION = 2  # raise it when the way of building changes
MOST_BYTES = 2e9

Arrays = tuple[np.ndarray, ...]
_log = logging.getLogger("rtloc")


def folder() -> Path:
    return platformdirs.user_cache_path("rtloc", appauthor=False) / "dictionaries"


def cached(build: Callable[..., Arrays], inputs: Arrays, constants: tuple[float, ...]) -> Arrays:
    """`build(*inputs)`, keyed by the inputs themselves and the constants that it uses."""
    digest = hashlib.sha256(repr((VERSION, constants, [part.shape for part in inputs])).encode())
    for part in inputs:
        digest.update(np.ascontiguousarray(part).data)
    path = folder() / f"{digest.hexdigest()[:32]}.rtloc.npz"
    # A damaged archive can fail in many ways; its checksums make sure that it does fail.
    with suppress(Exception), path.open("rb") as file, np.load(file) as archive:
        return tuple(archive[f"arr_{n}"] for n in range(int(archive["count"])))
    arrays = build(*inputs)
    try:
        _write(path, arrays)
    except OSError as error:
        _log.warning("cannot cache the array's dictionary in %s: %s", path.parent, error.strerror)
    return arrays


def _write(path: Path, arrays: Arrays) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, temporary = tempfile.mkstemp(".rtloc.part", dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            np.savez(file, *arrays, count=len(arrays))
        Path(temporary).replace(path)
    finally:
        Path(temporary).unlink(missing_ok=True)
    kept = 0
    for old in sorted(path.parent.glob("*.rtloc.*"), key=lambda entry: -entry.stat().st_mtime):
        kept += old.stat().st_size
        if kept > MOST_BYTES:
            old.unlink(missing_ok=True)
