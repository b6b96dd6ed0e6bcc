"""The settings of the daemon, with their limits."""

from typing import Annotated

import msgspec
from msgspec import Meta

Text = Annotated[str, Meta(min_length=1)]


class DaemonSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Where the audio comes from and where the results go. None of it changes which results a piece of audio gives."""

    device: Text | None = None  # part of the input's name; by default the names in the array's profile
    sample_rate_hz: Annotated[int, Meta(ge=8000, le=192000)] | None = None  # by default the array's own
    bind: Annotated[tuple[Text, ...], Meta(min_length=1)] = ("tcp://127.0.0.1:5516",)
    keys: Text | None = None  # a folder made by `rtloc keys`: only its clients may subscribe
    record: Text | None = None  # a folder for the audio and the results
    record_limit_mb: Annotated[float, Meta(ge=1, le=1e9)] = 10_000.0  # past it, the oldest recordings are deleted
    record_file_s: Annotated[float, Meta(ge=1, le=86400)] = 600.0  # the length of one file
