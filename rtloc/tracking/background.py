"""Sounds that are tracked, so that they explain their cells, but not reported while they never change.

With `learn_background` that is any steady sound, such as a robot's fan. Otherwise it is only hum or hiss that gets
into all channels alike, which looks like a sound from infinitely far straight ahead. A real sound from there has a
curved wavefront or echoes, so a place of its own explains it better than no delays at all.
"""

import math

import numpy as np

from rtloc.dsp.simd import FAINTEST
from rtloc.plan import Plan
from rtloc.tracking.activity import Activity
from rtloc.tracking.evidence import Evidence, Hearing

RISE_DB_PER_S = 8.0  # of the floor: so a fan that starts 25 dB above the room is learnt in 3 s
SPAN_S = 0.09  # a beam's power is averaged over this long before it may lower the floor
# Steady noise puts a cell this far above the least of those averages about once in ten thousand times.
ABOVE_FLOOR = 15.0
# A sound is real if its own place gains this much in log-odds over about a second, and this much for each vote; it then
# stays so until it loses.
REAL_GAIN, REAL_GAIN_PER_VOTE, GAIN_S = 4.0, 0.002, 1.0


def is_ahead(plan: Plan, place: np.ndarray) -> bool:
    """Whether sound from there reaches all microphones nearly at once."""
    return math.hypot(*place.tolist()[: plan.aperture.dimensions]) < math.radians(4)


class Background:
    """Watches one track."""

    def __init__(self, plan: Plan, evidence: Evidence, least_lead: float) -> None:
        self._evidence, self._hop_s, self._all_steady = evidence, plan.bands.hop_s, plan.settings.learn_background
        self._span = max(round(SPAN_S / self._hop_s), 1)
        self._rise = 10 ** (RISE_DB_PER_S * self._span * self._hop_s / 10)
        self._floor: np.ndarray | None = None  # the steady power of the beam in each bin
        self._pending = np.zeros_like(evidence.power[:0])
        self._gain = self._votes = 0.0
        self._real = False
        self.varied = Activity(least_lead, self._hop_s)

    @property
    def suspect(self) -> bool:
        """Whether it is unwanted if it is steady."""
        return self._all_steady or not self._real

    def watch(self, hearing: Hearing, n: int, rivals: np.ndarray, now_s: float, fresh: bool = True) -> None:
        """The n-th beam of the newest frames. A place that was fitted to these same frames is not `fresh`."""
        evidence, odds = self._evidence, hearing.odds[n]
        power = evidence.power[hearing.frames] * (hearing.outputs[n] ** 2).sum(2)
        self._follow_floor(power[-evidence.filled :])
        above = evidence.weights[hearing.frames] * (
            power > ABOVE_FLOOR * (power if self._floor is None else self._floor)
        )
        self.varied.add(evidence.lead(odds, rivals, above), now_s)
        if not self._all_steady:
            alike = evidence.hear(np.zeros((1, 4)), len(odds)).odds[0]
            votes, fade = (
                evidence.votes(np.maximum(odds, alike), rivals, hearing.frames),
                math.exp(-len(odds) * self._hop_s / GAIN_S),
            )
            self._gain = self._gain * fade + float((votes * np.log(odds / alike)).sum()) - (0 if fresh else REAL_GAIN)
            self._votes = self._votes * fade + float(votes.sum())
            self._real = self._gain > (0 if self._real else REAL_GAIN + REAL_GAIN_PER_VOTE * self._votes)

    def _follow_floor(self, power: np.ndarray) -> None:
        """It falls at once and rises slowly."""
        pending = np.concatenate([self._pending, power])
        while len(pending) >= self._span:
            mean, pending = pending[: self._span].mean(0), pending[self._span :]
            floor = mean if self._floor is None else np.minimum(self._floor * self._rise, mean)
            self._floor = np.maximum(floor, 1e-5 * mean + FAINTEST)  # from digital silence it could never rise
        self._pending = pending
