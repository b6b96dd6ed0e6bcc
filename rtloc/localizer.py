"""Samples in, results out: no threads, clock or I/O."""

from collections.abc import Iterable

import numpy as np

from rtloc.arrays.mounts import angles_of, direction_of, to_world
from rtloc.arrays.profiles import load_array
from rtloc.errors import InputError
from rtloc.messages import Channel, Maps, Result, Source
from rtloc.settings import Settings


class Localizer:
    """Reports the strongest direction of the SRP-PHAT map. Results do not depend on how the audio is cut."""

    def __init__(self, settings: Settings | None = None, *, sample_rate_hz: int = 48000) -> None:
        self.settings = settings = settings or Settings()
        array = load_array(settings.array)
        self.array_id = settings.array_id or array.name
        self.effort = 1.0  # lower it toward 0 to shed solver work
        self._positions = array.positions_m
        self._numbers = settings.channels or array.channels or tuple(range(1, len(self._positions) + 1))
        self._rate, self._frame = sample_rate_hz, round(sample_rate_hz * 1024 / 48000)
        self._step = 9 * (self._frame // 2)
        self._pending = np.zeros((0, len(self._numbers)), np.float32)
        self._position = self._seq = 0
        mount = settings.mount or array.mount
        world = to_world(mount, settings.yaw_deg, settings.pitch_deg, settings.roll_deg, settings.mirrored)
        self._azimuths = np.arange(-90.0, 91, 3) if mount == "upright" else np.arange(-180.0, 181, 3)
        self._elevations = np.arange(0.0 if mount == "flat" else -90.0, 1 if mount == "ceiling" else 91, 3)
        self._grid = direction_of(self._azimuths, self._elevations[:, None])
        hertz = np.fft.rfftfreq(self._frame, 1 / sample_rate_hz)
        self._bins = np.flatnonzero((hertz > 500) & (hertz < 7000))[::8]
        lead_s = self._grid.reshape(-1, 3) @ world @ self._positions.T / settings.speed_of_sound_m_s
        self._steering = np.exp(-2j * np.pi * hertz[self._bins, None, None] * lead_s).astype(np.complex64)
        self._map = np.zeros(self._grid.shape[:2])
        self._power = np.zeros(len(self._numbers))

    @property
    def frames_until_result(self) -> int:
        """How many more frames `process` needs before it returns the next result."""
        return self._step - len(self._pending)

    def process(self, samples: np.ndarray) -> list[Result]:
        """Take (frames, input channels) with full scale at 1. `time_unix_s` counts from the first sample."""
        if samples.ndim != 2 or samples.shape[1] < max(self._numbers):
            raise InputError(f"expected samples shaped (frames, {max(self._numbers)}), not {samples.shape}")
        chosen = np.nan_to_num(samples[:, np.array(self._numbers) - 1].astype(np.float32))
        self._pending = np.concatenate([self._pending, chosen])
        results = []
        while len(self._pending) >= self._step:
            step, self._pending = self._pending[: self._step], self._pending[self._step :]
            results.append(self._locate(step))
        return results

    def process_whole(self, blocks: Iterable[np.ndarray]) -> Result:
        """One result for all the audio in `blocks`."""
        return self._locate(np.concatenate(list(blocks))[:, np.array(self._numbers) - 1])

    def skip(self, frames: int) -> None:
        """Say that `frames` frames were lost: the STFT restarts and the stream time moves on."""
        self._position += len(self._pending) + frames
        self._pending = self._pending[:0]

    def channels(self) -> tuple[Channel, ...]:
        """Each microphone's level and health."""
        levels = (10 * np.log10(self._power + 1e-20)).tolist()
        return tuple(
            Channel(channel=number, position_m=tuple(at), level_dbfs=level, health="ok" if level > -199 else "dead")
            for number, at, level in zip(self._numbers, self._positions.tolist(), levels, strict=True)
        )

    def maps(self) -> Maps:
        """The maps behind the newest result."""
        seconds, scaled = self._position / self._rate, self._map / max(self._map.max(), 1e-9)
        return Maps(
            array_id=self.array_id,
            seq=self._seq,
            time_unix_s=seconds,
            stream_time_s=seconds,
            azimuth_deg=self._azimuths.tolist(),
            elevation_deg=self._elevations.tolist(),
            srp=scaled.round(2).tolist(),
            sparse=(scaled == 1).astype(float).tolist(),
        )

    def _locate(self, step: np.ndarray) -> Result:
        frames = np.lib.stride_tricks.sliding_window_view(step, self._frame, 0)[:: self._frame // 2]
        spectra = np.fft.rfft(frames * np.hanning(self._frame))[..., self._bins].T
        phases = (spectra / (abs(spectra) + 1e-30)).astype(np.complex64)
        self._map = (abs(self._steering @ phases) ** 2).mean((0, 2)).reshape(self._map.shape) / len(self._numbers) ** 2
        self._power = step.var(0, dtype=float)
        self._position += len(step)
        self._seq += 1
        best = self._grid.reshape(-1, 3)[self._map.argmax()]
        azimuth, elevation = angles_of(best)
        seconds = self._position / self._rate
        source = Source(
            id=1,
            azimuth_deg=float(azimuth),
            elevation_deg=float(elevation),
            direction=tuple(best.tolist()),
            confidence=float(self._map.max()),
            level_dbfs=float(10 * np.log10(self._power.mean() + 1e-20)),
            age_s=seconds,
        )
        return Result(
            array_id=self.array_id,
            seq=self._seq - 1,
            time_unix_s=seconds,
            stream_time_s=seconds,
            method="srp-phat",
            sources=(source,) if self._map.max() > 0.25 else (),
        )
