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
        fade, least, recent, last = math.exp(-self._hop_s / SYLLABLE_S), self._least, self._recent, 0
        for frame, lead in enumerate(leads.tolist(), 1):
            recent = recent * fade + lead
            if recent < 0:
                recent = 0.0
            elif recent > least:
                # Starting again from half, the sum cannot be carried over the threshold by what is past.
                recent, last = least / 2, frame
        self._recent = recent
        if last:
            self.last_s = max(self.last_s, now_s - (len(leads) - last) * self._hop_s)
