"""One source, as the tracker knows it and as it reports it."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from rtloc.tracking.activity import Activity
from rtloc.tracking.background import Background
from rtloc.tracking.motion import Motion
from rtloc.tracking.pursuit import Pursuit
from rtloc.tracking.tones import Tone


@dataclass(frozen=True, slots=True)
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
    odds: np.ndarray  # (frames, blocks, LANES): of each cell in the history, for where the source was then
    trail: deque[np.ndarray]  # where that was: for each step, rows of places
    heard: Activity
    support: float  # its lead, fading over about a window
    power: float
    born_s: float
    id: int = 0  # given when it is first reported
    tone: Tone | None = None
    pursuit: Pursuit | None = None
    background: Background | None = None  # while it may be one
