"""What every reader of recordings provides."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Self

import numpy as np

from rtloc.errors import InputError

MOST_CHANNELS = 1024
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 8000, 192_000
# A block of many channels is cut shorter than asked, so that memory does not grow with the channel count.
_MOST_SAMPLES_A_BLOCK = 1 << 22

_log = logging.getLogger("rtloc")


class Recording(ABC):
    """Audio that is read once, from its start, a block at a time."""

    def __init__(self, name: str, sample_rate_hz: float, channels: int, frames: int | None) -> None:
        if not 1 <= channels <= MOST_CHANNELS:
            raise InputError(f"{name} has {channels} channels; rtloc reads 1 to {MOST_CHANNELS}")
        if not LOWEST_RATE_HZ <= sample_rate_hz <= HIGHEST_RATE_HZ:
            raise InputError(
                f"{name} has a sample rate of {sample_rate_hz:g} Hz; rtloc reads {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ}"
            )
        if frames == 0:
            raise InputError(f"{name} holds no audio: it has a header but no samples")
        self.name = name
        self.sample_rate_hz = round(sample_rate_hz)
        self.channels = channels
        self.frames = frames  # None for a pipe
        self.start_unix_s: float | None = None  # when the first frame was captured, if the recording says
        self.resources = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.resources.close()

    def blocks(self, frames: int) -> Iterator[np.ndarray]:
        """float32 blocks shaped (at most `frames`, channels), with full scale at 1."""
        frames, done = min(frames, _MOST_SAMPLES_A_BLOCK // self.channels), 0
        try:
            while len(block := self.read(frames)):
                done += len(block)
                yield block
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from None
        if not done:
            raise InputError(f"{self.name} holds no audio: it has a header but no samples")

    @abstractmethod
    def read(self, frames: int) -> np.ndarray:
        """The next block: `frames` frames, fewer at the end, and none after it."""

    def warn(self, problem: str) -> None:
        _log.warning("%s %s", self.name, problem)
