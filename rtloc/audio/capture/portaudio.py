"""All of rtloc's dealings with PortAudio. Any of these calls can hang on a wedged driver."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from rtloc.audio.faults import DeviceFault

_DRIVER_BUFFER_S = 0.25  # how long the callback may be kept waiting before the driver loses audio
_DEVICE_UNAVAILABLE = -9985  # paDeviceUnavailable

# Called with the interleaved float32 frames, which are only lent, and whether the driver lost any before them.
OnBlock = Callable[[Any, bool], None]


@dataclass(frozen=True)
class Input:
    index: int  # good until the next scan
    name: str
    host_api: str
    channels: int


def version() -> str:
    """Empty until PortAudio has started, so that asking cannot hang."""
    ask = getattr(sys.modules.get("sounddevice"), "get_portaudio_version", None)
    return ask()[1].split(",")[0].removeprefix("PortAudio ") if ask else ""


def scan() -> list[Input]:
    """The inputs that could be opened just now. No stream may be open."""
    listed_before = "sounddevice" in sys.modules
    library = _library()
    if listed_before:  # PortAudio makes its list only as it starts, and has no public way to start again
        with suppress(library.PortAudioError):
            library._terminate()
        try:
            library._initialize()
        except library.PortAudioError as error:
            raise DeviceFault("no PortAudio", f"it does not start ({error})") from None
    apis = library.query_hostapis()
    return [
        Input(device["index"], device["name"], apis[device["hostapi"]]["name"], device["max_input_channels"])
        for device in library.query_devices()
        if device["max_input_channels"] > 0
    ]


def open_stream(
    device: Input, channels: int, sample_rate_hz: int, block_frames: int, on_block: OnBlock, on_end: Callable[[], None]
) -> Any:
    """A running stream, for `close_stream`. The callbacks run on PortAudio's thread and must not raise."""
    library = _library()
    stream = None
    try:
        with _without_chatter():
            stream = library.RawInputStream(
                device=device.index,
                channels=channels,
                samplerate=sample_rate_hz,
                dtype="float32",
                blocksize=block_frames,
                latency=_buffer_deeply(device, block_frames / sample_rate_hz),
                callback=lambda data, _frames, _times, flags: on_block(data, flags.input_overflow),
                finished_callback=on_end,
            )
            stream.start()
    except library.PortAudioError as error:
        if stream is not None:
            close_stream(stream)
        if _DEVICE_UNAVAILABLE in error.args:
            raise DeviceFault("busy", f"another program is using {device.name}") from None
        detail = f"{device.name} does not give {channels} channels at {sample_rate_hz} Hz ({error})"
        raise DeviceFault("unusable", detail) from None
    return stream


def close_stream(stream: Any) -> None:
    with _without_chatter():
        stream.abort(ignore_errors=True)  # stop() would wait for audio that may never come
        stream.close(ignore_errors=True)


def _library() -> ModuleType:
    """Imported late, since that starts PortAudio, and only live capture needs it."""
    try:
        import sounddevice
    except Exception as error:  # OSError without the library; the module's own class if it does not start
        raise DeviceFault("no PortAudio", str(error)) from None
    return sounddevice


def _buffer_deeply(device: Input, block_s: float) -> float | str:
    """The latency to ask for, so that the driver holds much audio and still hands over each block at once.

    On ALSA, PortAudio cuts the latency plus one block into four periods, rounded up to whole blocks, and delivers
    a period at a time. More periods make a deep buffer without the delay. sounddevice does not wrap that call.
    """
    if device.host_api != "ALSA":
        return "high"
    periods = max(4, round(_DRIVER_BUFFER_S / block_s))
    try:
        ctypes.CDLL(_library()._libname).PaAlsa_SetNumPeriods(periods)
    except (OSError, AttributeError):
        periods = 4
    return (periods - 1.5) * block_s


@contextmanager
def _without_chatter() -> Iterator[None]:
    """ALSA and PortAudio print several lines for each failure, which would fill a log at every retry."""
    original = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(original, 2)
        os.close(original)
