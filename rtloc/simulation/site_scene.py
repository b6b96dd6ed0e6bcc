"""Several boards in one room, and talkers who sit or walk."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from rtloc.arrays.mounts import to_world
from rtloc.messages import Vector
from rtloc.simulation.fields import diffuse_noise
from rtloc.simulation.room import Room
from rtloc.simulation.scene import microphones_of

RATE_HZ = 48000
# The position and the yaw of three boards along the walls of ROOM.
ROOM = Room((7.0, 5.5, 3.0), t60_s=0.4)
BOARDS: Sequence[tuple[Vector, float]] = (((0.5, 1.6, 1.2), 20.0), ((4.6, 0.5, 2.0), 110.0), ((6.0, 5.0, 1.4), -140.0))


@dataclass(frozen=True, eq=False)
class Talker:
    signal: np.ndarray  # with a mean square of 1
    way_m: ArrayLike  # one position, or several that it passes through evenly while its signal lasts

    def position_m(self, time_s: ArrayLike) -> np.ndarray:
        way_m = np.array(self.way_m, float, ndmin=2)
        knots_s = np.linspace(0, len(self.signal) / RATE_HZ, len(way_m))
        return np.stack([np.interp(np.asarray(time_s), knots_s, axis) for axis in way_m.T], -1)


@dataclass(frozen=True, eq=False)
class SiteScene:
    talkers: Sequence[Talker]  # whose signals have one length
    boards: Sequence[tuple[Vector, float]] = BOARDS
    room: Room = ROOM
    microphones_m: np.ndarray = field(default_factory=microphones_of)  # of each board, before its yaw
    seed: int = 0

    def render(self, board: int) -> np.ndarray:
        """float32 (frames, microphones), at a real UMA-16's levels: -60 dBFS from 2 m away, and noise at -85."""
        (position_m, yaw_deg), frames = self.boards[board], len(self.talkers[0].signal)
        microphones_m = position_m + self.microphones_m @ to_world("flat", yaw_deg).T
        seeds = np.random.default_rng([self.seed, board]).integers(1 << 32, size=len(self.talkers) + 1).tolist()
        samples = diffuse_noise(frames / RATE_HZ, microphones_m, seeds.pop()) * np.float32(10 ** (-85 / 20))
        for talker, seed in zip(self.talkers, seeds, strict=True):
            path_m = talker.position_m(np.arange(frames) / RATE_HZ if np.ndim(talker.way_m) > 1 else 0)
            samples += np.float32(2e-3) * self.room.record(talker.signal, path_m, microphones_m, RATE_HZ, seed)
        return samples
