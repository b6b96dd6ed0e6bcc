"""Sources, a room and an array, put together into a recording and its truth."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from rtloc.arrays.mounts import angles_of, direction_of, to_world
from rtloc.arrays.profiles import load_array
from rtloc.errors import InputError
from rtloc.settings import Settings
from rtloc.simulation.fields import diffuse_noise
from rtloc.simulation.room import Room
from rtloc.simulation.truth import Moment, TrueSource, Truth

_MOMENTS_PER_S = 10


def turn_of(settings: Settings) -> np.ndarray:
    """The matrix from the frame of the array that `settings` names to the world's."""
    mount = settings.mount or load_array(settings.array).mount
    return to_world(mount, settings.yaw_deg, settings.pitch_deg, settings.roll_deg, settings.mirrored)


def microphones_of(settings: Settings | None = None) -> np.ndarray:
    """That array's microphones in the world frame."""
    settings = settings or Settings()
    return load_array(settings.array).positions_m @ turn_of(settings).T


@dataclass(frozen=True, eq=False)
class Emitter:
    """A sound and its place, as seen from the array.

    Give several values for an angle or the distance, and the source passes through them evenly while it sounds.
    """

    signal: np.ndarray  # with a mean square of 1
    azimuth_deg: ArrayLike = 0.0
    elevation_deg: ArrayLike = 0.0
    distance_m: ArrayLike = 1.5
    gain_db: float = 0.0  # of its direct sound at the array, against the scene's level
    start_s: float = 0.0

    def position_m(self, progress: np.ndarray) -> np.ndarray:
        """From the array's origin, as `progress` goes from 0 to 1."""
        azimuth, elevation, distance = (np.interp(progress, np.linspace(0, 1, len(way)), way) for way in self._ways)
        return direction_of(azimuth, elevation) * distance[:, None]

    @property
    def moves(self) -> bool:
        return any(np.ptp(way) for way in self._ways)

    @property
    def _ways(self) -> list[np.ndarray]:
        return [np.array(way, float, ndmin=1) for way in (self.azimuth_deg, self.elevation_deg, self.distance_m)]


@dataclass(frozen=True, eq=False)
class Scene:
    """Levels are those of a real UMA-16 by default: talkers near -60 dBFS in a room near -85."""

    emitters: Sequence[Emitter]
    room: Room = field(default_factory=Room)
    microphones_m: np.ndarray = field(default_factory=microphones_of)  # in the world frame, from the array's origin
    array_at_m: Sequence[float] | None = None  # by default a little off the room's middle, where echoes would coincide
    seconds: float | None = None  # by default until the last sound ends
    level_dbfs: float = -60.0  # of each source's direct sound
    snr_db: float = 25.0  # of that level over the diffuse noise; each microphone adds its own hiss, 10 dB under that
    rate_hz: int = 48000
    seed: int = 0

    @property
    def frames(self) -> int:
        if self.seconds is not None:
            return round(self.seconds * self.rate_hz)
        return max(round(emitter.start_s * self.rate_hz) + len(emitter.signal) for emitter in self.emitters)

    def render(self) -> np.ndarray:
        """float32 (frames, microphones)."""
        origin_m = (
            np.array(self.room.size_m) * (0.45, 0.47, 0.44) if self.array_at_m is None else np.array(self.array_at_m)
        )
        microphones_m = origin_m + self.microphones_m
        random = np.random.default_rng(self.seed)
        seeds = random.integers(1 << 32, size=len(self.emitters) + 1).tolist()
        samples = diffuse_noise(
            self.frames / self.rate_hz, microphones_m, seeds.pop(), self.rate_hz, self.room.speed_m_s
        )
        samples += np.float32(0.1**0.5) * random.standard_normal(samples.shape, np.float32)
        samples *= 10 ** (-self.snr_db / 20)
        for emitter, seed in zip(self.emitters, seeds, strict=True):
            path_m = self._path_m(emitter, np.arange(self.frames if emitter.moves else 1))
            self._check_inside(np.concatenate([origin_m + path_m, microphones_m]))
            signal = self._placed(emitter) * 10 ** (emitter.gain_db / 20) * np.linalg.norm(path_m, axis=1).mean()
            source_m = origin_m + (path_m if emitter.moves else path_m[0])
            samples += self.room.record(signal, source_m, microphones_m, self.rate_hz, seed)
        samples *= 10 ** (self.level_dbfs / 20)
        return samples

    def truth(self) -> Truth:
        ends = np.arange(1, max(self.frames * _MOMENTS_PER_S // self.rate_hz, 1) + 1) * self.rate_hz // _MOMENTS_PER_S
        histories = [self._history(number, ends) for number in range(len(self.emitters))]
        return Truth(
            moments=tuple(
                Moment(stream_time_s=round(end / self.rate_hz, 3), sources=tuple(history[n] for history in histories))
                for n, end in enumerate(ends.tolist())
            )
        )

    def _history(self, number: int, ends: np.ndarray) -> list[TrueSource]:
        emitter = self.emitters[number]
        pieces = np.split(self._placed(emitter), ends)[:-1]
        quiet = 1e-3 * np.mean(emitter.signal**2)
        history = []
        for position_m, piece in zip(self._path_m(emitter, ends), pieces, strict=True):
            azimuth, elevation = angles_of(position_m)
            history.append(
                TrueSource(
                    source=number,
                    azimuth_deg=round(float(azimuth), 3),
                    elevation_deg=round(float(elevation), 3),
                    direction=tuple((position_m / np.linalg.norm(position_m)).round(6).tolist()),
                    position_m=tuple(position_m.round(4).tolist()),
                    sounding=bool(np.mean(piece**2) > quiet),
                )
            )
        return history

    def _path_m(self, emitter: Emitter, frames: np.ndarray) -> np.ndarray:
        return emitter.position_m((frames - emitter.start_s * self.rate_hz) / len(emitter.signal))

    def _placed(self, emitter: Emitter) -> np.ndarray:
        """The emitter's signal, with silence around it to the length of the scene."""
        return np.pad(emitter.signal, (round(emitter.start_s * self.rate_hz), self.frames))[: self.frames]

    def _check_inside(self, points_m: np.ndarray) -> None:
        if self.room.t60_s and not ((points_m > 0) & (points_m < self.room.size_m)).all():
            size = " x ".join(f"{side:g}" for side in self.room.size_m)
            raise InputError(
                f"a source or a microphone is outside the {size} m room: move it nearer or enlarge the room"
            )
