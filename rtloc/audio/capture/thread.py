"""Live audio, from a board that may be absent, taken, unplugged or stuck at any moment."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rtloc.audio.capture import cards, portaudio
from rtloc.audio.capture.callback import BlockCallback
from rtloc.audio.capture.selection import Wanted, candidates
from rtloc.audio.faults import DeviceFault
from rtloc.audio.ring import RingBuffer
from rtloc.audio.source import AudioSource, Bookmark

UNANSWERED = "the audio driver does not answer"

_RETRY_S = 1.0
_LIBRARY_RETRY_S = 4.0  # each search for a missing library runs several programs
_LOOK_S = 0.5
# Silence is counted in looks rather than seconds, so that a process that was suspended does not blame the board.
_SILENT_LOOKS, _SILENT_LOOKS_AT_FIRST = 2, 4
_SLOW_S = 1.5  # a call to the driver that takes longer is reported
_OPEN_DEADLINE_S, _CLOSE_DEADLINE_S = 10.0, 1.5


class Capture(AudioSource):
    """Opens the board, watches it, and opens it again after a fault; unless `persistent`, the first fault ends it."""

    def __init__(
        self,
        wanted: Wanted,
        block_frames: int,
        changed: Callable[[], None],
        *,
        persistent: bool = True,
        after: Bookmark | None = None,
    ) -> None:
        position = round(after.stream_time_s * wanted.sample_rate_hz) if after else 0
        super().__init__("capture", RingBuffer(wanted.channels, wanted.sample_rate_hz, position=position), changed)
        self.fault: DeviceFault | None = None
        self._wanted, self._block_frames, self._persistent = wanted, block_frames, persistent
        self._callback = BlockCallback(self.ring, wanted.channels, after.captured_s if after else None)
        self._news = threading.Event()  # from the stream, or from `stop`
        self._stream_ended = False
        self._callback_error: Exception | None = None
        self._driver_call: tuple[float, float] | None = None  # when it began, and how long it may take

    @property
    def problem(self) -> str:
        fault, call = self.fault, self._driver_call
        if not fault and call and time.monotonic() - call[0] > _SLOW_S:
            fault = DeviceFault("stalled", UNANSWERED)
        return str(fault or "")

    @property
    def wedged(self) -> bool:
        call = self._driver_call
        return call is not None and time.monotonic() - call[0] > call[1]

    def stop(self) -> None:
        super().stop()
        self._news.set()

    def fill(self) -> None:
        while not self._stopping.is_set():
            stream = None
            try:
                with self._in_driver(_OPEN_DEADLINE_S):
                    stream, name = self._open()
                self._watch(name)
            except DeviceFault as fault:
                self._report("", fault)  # before the closing, which may never return
                if not self._persistent:
                    self.stop()
            finally:
                if stream is not None:
                    with self._in_driver(_CLOSE_DEADLINE_S):
                        portaudio.close_stream(stream)
            self._stopping.wait(_LIBRARY_RETRY_S if self.fault and self.fault.kind == "no PortAudio" else _RETRY_S)

    def _open(self) -> tuple[Any, str]:
        wanted = self._wanted
        faults = []
        for device in candidates(wanted, portaudio.scan(), cards.present()):
            width = wanted.width_of(device)
            self._callback = BlockCallback(self.ring, width, self._callback.captured_s)
            self._stream_ended = False
            self._news.clear()
            try:
                stream = portaudio.open_stream(
                    device, width, wanted.sample_rate_hz, self._block_frames, self._on_block, self._on_end
                )
            except DeviceFault as fault:
                faults.append(fault)
            else:
                return stream, device.name
        raise faults[0]

    def _watch(self, name: str) -> None:
        """Returns only when asked to stop. PortAudio reports some losses; the rest show as silence."""
        frames = silent_looks = 0
        while not self._stopping.is_set():
            if self._news.wait(_LOOK_S):
                self._news.clear()
            if self._callback_error:
                raise self._callback_error
            if self._stream_ended:
                raise DeviceFault("lost", f"{name} went away")
            if self._callback.frames > frames:
                if not frames:
                    self._report(name, None)
                frames, silent_looks = self._callback.frames, 0
            elif (silent_looks := silent_looks + 1) >= (_SILENT_LOOKS if frames else _SILENT_LOOKS_AT_FIRST):
                raise DeviceFault("stalled", f"{name} delivers no audio")

    def _on_block(self, data: Any, overflowed: bool) -> None:
        flowing = self._callback.frames
        try:
            self._callback.take(data, time.monotonic(), overflowed)
        except Exception as error:  # PortAudio's thread would swallow it
            self._callback_error = error
        if self._callback_error or (self._callback.frames and not flowing):
            self._news.set()

    def _on_end(self) -> None:
        self._stream_ended = True
        self._news.set()

    def _report(self, device: str, fault: DeviceFault | None) -> None:
        self.device, self.fault = device, fault
        self.changed()

    @contextmanager
    def _in_driver(self, deadline_s: float) -> Iterator[None]:
        self._driver_call = (time.monotonic(), deadline_s)
        try:
            yield
        finally:
            self._driver_call = None
