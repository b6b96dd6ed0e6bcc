"""What rtloc reports. Each `Message` is the JSON payload of the topic that its `type` names."""

from typing import Literal

import msgspec

VERSION = 1
SILENCE_DBFS = -200.0  # stands for minus infinity, since every number in a message is finite

Vector = tuple[float, float, float]
Health = Literal["ok", "dead", "stuck", "hissing", "duplicate", "masked"]
State = Literal["starting", "waiting_for_device", "running", "stopping"]


class Source(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One sound source, in the world frame."""

    id: int
    azimuth_deg: float
    elevation_deg: float
    direction: Vector
    confidence: float
    level_dbfs: float
    age_s: float
    position_m: Vector | None = None


class Channel(msgspec.Struct, frozen=True, kw_only=True):
    """One microphone. Any health but "ok" means that it is left out of the results."""

    channel: int  # of the device or file, counted from 1
    position_m: Vector  # in the array's own frame
    level_dbfs: float
    health: Health


class Message(msgspec.Struct, frozen=True, kw_only=True, tag_field="type"):
    """The fields that every payload has."""

    version: int = VERSION
    array_id: str
    seq: int
    time_unix_s: float


class Result(Message, frozen=True, kw_only=True, tag="doa"):
    """The sources that sound at `stream_time_s`."""

    stream_time_s: float
    method: str
    sources: tuple[Source, ...]


class Maps(Message, frozen=True, kw_only=True, tag="map"):
    """The SRP map and the sparse map, from 0 to 1: a row for each elevation, a column for each azimuth."""

    stream_time_s: float
    azimuth_deg: list[float]
    elevation_deg: list[float]
    srp: list[list[float]]
    sparse: list[list[float]]


class Status(Message, frozen=True, kw_only=True, tag="status"):
    """How the daemon is doing."""

    state: State
    reason: str = ""
    device: str = ""
    mount: str = "upright"
    dropped_samples: int = 0
    overflows: int = 0
    gaps: int = 0
    load: float = 0.0
    effort: float = 1.0
    latency_s: float = 0.0
    channels: tuple[Channel, ...] = ()
