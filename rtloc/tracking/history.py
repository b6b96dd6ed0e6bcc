"""The newest frames of something, always as one contiguous array."""

import numpy as np

from rtloc.dsp.simd import zeros


class History:
    """A view that slides along a longer buffer, so that frames are moved once in a while and not at every step."""

    def __init__(self, frames: int, *shape: int) -> None:
        self._buffer, self._end = zeros(4 * frames, *shape), frames
        self.frames = self._buffer[:frames]  # the oldest first

    def extend(self, count: int) -> np.ndarray:
        """Forget the oldest frames, and return as many new ones, to be filled."""
        length = len(self.frames)
        if self._end + count > len(self._buffer):
            self._buffer[: length - count], self._end = self.frames[count:], length - count
        self._end += count
        self.frames = self._buffer[self._end - length : self._end]
        return self.frames[-count:]
