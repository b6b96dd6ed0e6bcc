"""One source, as the tracker knows it and as it reports it."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtloc.tracking.motion import Motion
from rtloc.tracking.pursuit import Pursuit
from rtloc.tracking.steadiness import Floor
from rtloc.tracking.tones import Tone

SYLLABLE_S = 0.1


@dataclass(frozen=True, slots=True)
class Sighting:
    id: int
    place: np.ndarray
    confidence: float
    power: float
    age_s: float


class Activity:
    """When a source last had a lead worth the name."""

    def __init__(self, least_lead: float, hop_s: float) -> None:
        self._least, self._hop_s = least_lead, hop_s
        self._recent = 0.0
        self.last_s = -math.inf

    def add(self, leads: np.ndarray, now_s: float) -> None:
        """`leads` are those of the frames up to `now_s`."""
        fade, last = math.exp(-self._hop_s / SYLLABLE_S), None
        for frame, lead in enumerate(leads.tolist()):
            self._recent = max(self._recent * fade + lead, 0)
            if self._recent > self._least:
                # Starting again from half, the sum cannot be carried over the threshold by what is past.
                self._recent, last = self._least / 2, frame
        if last is not None:
            self.last_s = now_s - (len(leads) - 1 - last) * self._hop_s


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
    floor: Floor | None = None  # only where a steady sound is not wanted,
    varied: Activity | None = None  # and then this counts only the cells above that floor
