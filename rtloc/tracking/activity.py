"""When a source last had a lead worth the name."""

import math

import numpy as np

SYLLABLE_S = 0.1


class Activity:
    def __init__(self, least_lead: float, hop_s: float) -> None:
        self._least, self._hop_s = least_lead, hop_s
        self._recent = 0.0
        self.last_s = -math.inf

    def add(self, leads: np.ndarray, now_s: float) -> None:
        """`leads` are those of the frames up to `now_s`."""
        fade = math.exp(-self._hop_s / SYLLABLE_S)
        for ago, lead in zip(range(len(leads) - 1, -1, -1), leads.tolist(), strict=True):
            self._recent = max(self._recent * fade + lead, 0)
            if self._recent > self._least:
                # Starting again from half, the sum cannot be carried over the threshold by what is past.
                self._recent, self.last_s = self._least / 2, max(self.last_s, now_s - ago * self._hop_s)
