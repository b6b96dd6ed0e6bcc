"""How far off a track may be, and how likely it is to be a source at all."""

import math

import numpy as np

from rtloc.tracking.echoes import own_share
from rtloc.tracking.fitting import LEAST_ERROR
from rtloc.tracking.likelihood import NET
from rtloc.tracking.observations import SYLLABLE_S
from rtloc.tracking.scene import SENSITIVITY_RANGE, Scene
from rtloc.tracking.track import INNOVATIONS, PRECISION, Track

# The squared error that is not exceeded nine times in ten, for each unit of the measurements' scatter and of the
# filters' variance: by quantile regression on simulated and measured rooms. Early reflections pull all measurements
# alike, so averaging does not shrink that error; but they scatter them too. A line has the first share: it
# cannot tell the floor's and the ceiling's from the source.
SCATTER_SHARES, VARIANCE_SHARE = (6.0, 0.9), 0.02
ALIAS_POWER = 8  # reflections and the grid change a gain by about an eighth, so only a larger lead tells places apart


def coasted(track: Track, scene: Scene) -> float:
    """How far it has gone since it was last heard; it may as well have stopped there."""
    unheard = scene.now_s - track.last.time_s > 0.1
    return scene.plan.grid.distance(track.last.place, track.motion.place) if unheard else 0


def error_of(track: Track, scene: Scene) -> float:
    averages, variance = track.averages.tolist(), track.motion.variance
    scatter = (averages[INNOVATIONS] + 1) / (averages[PRECISION] + 1 / variance)  # at first, as the filters have it
    # One syllable's few frequencies err alike, by up to a quarter of a beam. It takes a second one to show the scatter.
    scatter += (scene.fitter.beam_width / 4) ** 2 * math.exp((track.born_s - scene.now_s) / SYLLABLE_S)
    squared = SCATTER_SHARES[scene.plan.aperture.dimensions > 1] * scatter + VARIANCE_SHARE * variance
    return math.hypot(squared**0.5, LEAST_ERROR / 2, coasted(track, scene))


def weigh_aliases(scene: Scene, candidates: np.ndarray) -> None:
    """A sound in a narrow band can fit a grating lobe as well as its own place: try the candidates in a track's stead.

    That is asked of a new track, and again for as long as there is a doubt.
    """
    for track in scene.tracks:
        if (track.born_s == scene.now_s or track.alias_odds > 0.01) and track.support > scene.initiate_gain:
            far = candidates[scene.beams_apart(candidates, track.path[-1])[:, 0] > 2]
            others = scene.paths([other for other in scene.tracks if other is not track])
            if len(far):
                best = max(map(scene.support_of, scene.weigh(others, far).gains[NET, len(others) :]))
                track.alias_odds = min(best / track.support, 1.1) ** ALIAS_POWER


def confidence_of(track: Track, scene: Scene) -> float:
    """The odds grow in step with the evidence, and are 3.5 to 1 at the default threshold; on the same rooms."""
    threshold = scene.confirm_gain * SENSITIVITY_RANGE ** (scene.plan.settings.sensitivity - 0.5)
    odds = 3.5 * track.evidence * own_share(track) / threshold
    return odds / (1 + odds) / (1 + track.alias_odds)
