"""One source, as the tracker knows it and as it reports it."""

from dataclasses import dataclass

import numpy as np

from rtloc.tracking.motion import Motion
from rtloc.tracking.steadiness import Floor


@dataclass(frozen=True)
class Sighting:
    id: int
    place: np.ndarray
    confidence: float
    power: float
    age_s: float


@dataclass(eq=False)
class Track:
    motion: Motion
    place: np.ndarray
    nearness_variance: float
    odds: np.ndarray  # (frames, blocks, LANES): of each cell in the history, for where the source was then
    born_s: float
    heard_s: float
    support: float  # its lead, fading over about a second
    recent: float = 0.0  # its lead, fading over about a syllable
    power: float = 0.0
    id: int = 0  # given when it is first reported
    floor: Floor | None = None  # only where a steady sound is not wanted
    unsteady: float = 0.0  # like `recent`, from the cells above the floor
    varied_s: float = -np.inf  # like `heard_s`, from those cells
