"""Recordings in any form, read a block at a time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from rtloc.audio.files.recording import Recording
from rtloc.errors import InputError

__all__ = ["RawFormat", "Recording", "open_recording"]


@dataclass(frozen=True)
class RawFormat:
    """What a recording without a header cannot say for itself."""

    encoding: str | None = None
    channels: int | None = None
    sample_rate_hz: int | None = None


class _Sound(Recording):
    def __init__(self, name: str, file: soundfile.SoundFile) -> None:
        super().__init__(name, file.samplerate, file.channels, file.frames)
        self._file = self.resources.enter_context(file)

    def read(self, frames: int) -> np.ndarray:
        return self._file.read(frames, "float32", always_2d=True)


def open_recording(path: Path | str, raw: RawFormat | None = None) -> Recording:
    try:
        return _Sound(str(path), soundfile.SoundFile(path))
    except soundfile.LibsndfileError as error:
        raise InputError(f"cannot read {path}: {error.error_string}") from None
