"""What is probably wrong, in words."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rtloc.arrays.aperture import Aperture
from rtloc.misfit.wavefronts import SLOWEST, Look, directions_of

ORDER = "the channels seem to be in another order than the geometry's"
POSITIONS = "the microphones seem not to be where the geometry puts them"
LARGER = "the array sounds larger than its geometry, as it also would if the sample rate were higher than is stated"
SMALLER = "the array sounds smaller than its geometry, as it also would if the sample rate were lower than is stated"

_USUAL_RATES_HZ = (8000, 16000, 32000, 48000, 96000, 192000)
_MUCH_BETTER = 0.4  # an explanation must leave no more than this share of the leads' error
_NOISE_M = 0.003  # of the leads of a clear sound
_SAME_LOBE_M = 0.01  # far less than the half wavelength that a wrong sign could stand in for


class Causes:
    def __init__(self, aperture: Aperture, channels: Sequence[int]) -> None:
        self._aperture, self._channels = aperture, np.array(channels)

    def of(self, look: Look) -> str:
        """For a sound that does not fit."""
        aperture, used = self._aperture, look.signs != 0
        leads_m, positions_m = look.leads_m[used], aperture.positions_m[used, : aperture.dimensions]
        positions_m = positions_m - positions_m.mean(0)
        slowness = np.linalg.lstsq(positions_m, leads_m)[0]
        off_plane_m, speed = float(np.std(leads_m - positions_m @ slowness)), float(np.linalg.norm(slowness))
        is_plane = off_plane_m < max(_NOISE_M * max(speed, 1), 0.1 * float(leads_m.std()))
        if is_plane and speed > SLOWEST * 1.1:
            return LARGER
        if is_plane and speed < 1 / SLOWEST / 1.1 and aperture.dimensions == 3:
            return SMALLER
        if (look.signs < 0).any() and (is_plane or off_plane_m < _SAME_LOBE_M):
            return _inverted(self._channels[look.signs < 0].tolist())
        # In another order, the leads are those of some plane wave once both are sorted.
        possible_m = np.sort(directions_of(aperture.dimensions, 0.04)[:, : aperture.dimensions] @ positions_m.T)
        sorted_m = math.sqrt(((possible_m - np.sort(leads_m)) ** 2).mean(1).min())
        return ORDER if sorted_m < _MUCH_BETTER * off_plane_m and not is_plane else POSITIONS


def likeliest(causes: Sequence[str], said: str) -> str:
    """What was `said` before stands until another cause is twice as frequent."""
    counts = Counter(causes)
    cause, count = counts.most_common(1)[0]
    return cause if count >= 2 * counts[said] else said


def wrong_size(scale: float, sample_rate_hz: int) -> str:
    factor = round(2 * max(scale, 1 / scale)) / 2
    text = f"the array sounds about {f'{factor:g} times' if scale > 1 else f'1/{factor:g}'} as large as its geometry"
    rate_hz = min(_USUAL_RATES_HZ, key=lambda rate_hz: abs(math.log(rate_hz / sample_rate_hz / scale)))
    if abs(math.log(rate_hz / sample_rate_hz / scale)) < math.log(1.3):
        text += f", as it also would if the sample rate were really {rate_hz} Hz"
    return text


def _inverted(channels: list[int]) -> str:
    several = len(channels) > 1
    return f"the polarity of channel{'s' * several} {', '.join(map(str, channels))} seems to be inverted"
