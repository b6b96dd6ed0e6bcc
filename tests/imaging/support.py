from functools import cache

import numpy as np

from rtloc import Localizer
from rtloc.arrays.mounts import degrees_between, direction_of
from rtloc.imaging.analyser import Analyser
from rtloc.simulation import Emitter, sounds
from tests.localizer.support import RATE, render

# By frequency: the azimuth, the elevation and the level of each machine's direct sound.
MACHINES = {2000: (10, 5, -60), 5000: (-10, 5, -66)}


@cache
def machines(seed=0):
    emitters = [
        Emitter(sounds.whine(2, seed + hertz, tone_hz=hertz), azimuth, elevation, 1.0, level + 60)
        for hertz, (azimuth, elevation, level) in MACHINES.items()
    ]
    return render(emitters, 0.3, seed=seed)


def analysed(samples, settings=None):
    """The results, and the last spectrum."""
    analyser, results = Analyser(Localizer(settings, sample_rate_hz=RATE)), []
    for block in np.array_split(samples, len(samples) // 4800):
        results += analyser.localizer.process(block)
        if analyser.due:
            spectrum = analyser.spectrum(0)
    return results, spectrum


def summed(levels):
    return 10 * np.log10(sum(10 ** (level / 10) for level in levels) + 1e-20)


def level_near(spectrum, azimuth, elevation, within_deg, band_hz=(0, np.inf)):
    return summed(
        each.level_dbfs
        for each in spectrum.components
        if band_hz[0] < each.frequency_hz < band_hz[1]
        and degrees_between(direction_of(each.azimuth_deg, each.elevation_deg), direction_of(azimuth, elevation))
        < within_deg
    )


def place_of(azimuth, elevation, fov_deg, aspect):
    """On the picture of a camera that looks straight ahead; written out, so that the product cannot cancel itself."""
    azimuth, elevation, half = np.radians([azimuth, elevation, fov_deg / 2])
    return 0.5 - np.array([np.tan(azimuth), aspect * np.tan(elevation) / np.cos(azimuth)]) / np.tan(half) / 2
