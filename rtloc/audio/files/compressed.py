"""FLAC, and whatever else libsndfile decodes."""

import numpy as np
import soundfile

from rtloc.audio.files.reader import Reader
from rtloc.audio.files.recording import Recording

_UNKNOWN_FRAMES = 1 << 62  # libsndfile reports an unknown length as the largest that it can


class _Forward(soundfile.SoundFile):
    """soundfile seeks after each read, which fails in a FLAC file whose header was never finished."""

    def seekable(self) -> bool:
        return False


class _Decoded(Recording):
    def __init__(self, name: str, file: soundfile.SoundFile) -> None:
        super().__init__(name, file.samplerate, file.channels, file.frames if file.frames < _UNKNOWN_FRAMES else None)
        self._file, self._done, self._ended = self.resources.enter_context(file), 0, False

    def read(self, frames: int) -> np.ndarray:
        block = np.full((0 if self._ended else frames, self.channels), np.nan, np.float32)
        if self._ended:
            return block
        try:
            block, damaged = self._file.read(out=block), False
        except soundfile.LibsndfileError:
            block, damaged = block[~np.isnan(block[:, -1])], True  # what was decoded before the damage
        self._done += len(block)
        self._ended = damaged or len(block) < frames
        if self._ended and self._done:
            if damaged or self._done < (self.frames or 0):
                self.warn_of_end("was cut short or is damaged", self._done)
            elif self.frames is None:
                self.warn_of_end("has a header that was never finished", self._done)
        return block


def open_compressed(reader: Reader) -> Recording | None:
    """None if libsndfile does not know the file either."""
    reader.move_to(0)
    try:
        file = _Forward(reader.file.fileno(), closefd=False)
    except soundfile.LibsndfileError:
        return None
    return _Decoded(reader.name, file)
