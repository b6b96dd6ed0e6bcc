"""Live audio for a command that somebody is watching: a fault ends it with the reason, where the daemon would wait."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Self

from rtloc.audio.capture.selection import Wanted
from rtloc.audio.capture.thread import UNANSWERED, Capture
from rtloc.audio.faults import DeviceFault
from rtloc.audio.ring import Chunk

_BLOCK_S = 0.03
_CHUNK_S = 0.25
_LOOK_S = 0.1
_CLOSE_DEADLINE_S = 0.5


class ForegroundCapture:
    """Entering waits until audio flows, or `stop` is set."""

    def __init__(self, wanted: Wanted, stop: threading.Event) -> None:
        self._stop = stop
        self._changed = threading.Event()
        self._capture = Capture(wanted, round(_BLOCK_S * wanted.sample_rate_hz), self._changed.set, persistent=False)
        self.ring = self._capture.ring
        self._reader = self.ring.reader()
        self.name = ""

    def __enter__(self) -> Self:
        self._capture.start()
        while not self._capture.device and not self._stop.is_set():
            self._changed.wait(_LOOK_S)
            self._raise_fault()
        self.name = self._capture.device
        return self

    def __exit__(self, *_: object) -> None:
        self._capture.stop()
        self._capture.join(_CLOSE_DEADLINE_S)

    def skip_to_now(self) -> None:
        """Pass over the audio that came while nobody was reading. That is no gap."""
        self._reader.finish(discard=True)
        self._reader.read(1)
        self._reader = self.ring.reader()

    def chunks(self, seconds: float | None = None) -> Iterator[Chunk]:
        """So much audio, or all until `stop` is set. What came before a fault is handed over first."""
        rate = self.ring.sample_rate_hz
        left = float("inf") if seconds is None else round(seconds * rate)
        while left > 0:
            if self._stop.is_set():
                self._capture.stop()
            with suppress(TimeoutError):
                chunk = self._reader.read(int(min(left, _CHUNK_S * rate)), 2 * _CHUNK_S)
                if chunk is None:
                    if not self._stop.is_set():
                        self._capture.join(_CLOSE_DEADLINE_S)
                        self._raise_fault()
                    return
                left -= len(chunk.samples)
                yield chunk

    def _raise_fault(self) -> None:
        self._capture.raise_if_failed()
        if self._capture.fault:
            raise self._capture.fault
        if self._capture.wedged:
            raise DeviceFault("stalled", UNANSWERED)
