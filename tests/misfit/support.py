"""Rooms with somebody talking, made once."""

from functools import cache

import numpy as np

from rtloc import Localizer, Settings
from rtloc.front_end import FrontEnd
from rtloc.misfit.monitor import MisfitMonitor
from rtloc.plan import make_plan
from rtloc.simulation import Emitter, Room, Scene, microphones_of, sounds
from tests.localizer.support import BOARD_M

NEIGHBOURS_SWAPPED = np.arange(16) ^ 1
RATE = 16000  # holds the whole band, at a third of the cost
_TURNS = np.arange(8) * np.pi / 4
RING_M = 0.25 * np.stack([np.cos(_TURNS), np.sin(_TURNS), 0 * _TURNS], 1)
BEFORE_THE_BOARD = ((35, 15, 1.5), (-40, -10, 2.0), (5, 30, 1.3), (-15, -25, 1.4))
AROUND_THE_RING = ((20, 25, 1.8), (100, 35, 1.5), (205, 20, 2.0), (290, 30, 1.6))


def _walk(places, seconds, microphones_m, seed=0):
    """One talker, for so long at each place."""
    emitters = [Emitter(sounds.voice(seconds, seed + n, RATE), *at, start_s=n * seconds) for n, at in enumerate(places)]
    samples = Scene(emitters, Room((7, 6, 3.2), 0.4), microphones_m, rate_hz=RATE, seed=seed).render()
    samples.flags.writeable = False
    return samples


@cache
def board_hears(places=BEFORE_THE_BOARD, seconds=5.0):
    return _walk(places, seconds, microphones_of())


@cache
def ring_hears(places=AROUND_THE_RING, seconds=6.0):
    return _walk(places, seconds, RING_M)


def mismeasured_ring_m(seed=0):
    """Each microphone a centimetre from its place."""
    turns = np.random.default_rng(seed).uniform(0, 2 * np.pi, 8)
    return RING_M + 0.01 * np.stack([np.cos(turns), np.sin(turns), 0 * turns], 1)


def geometry(folder, positions_m=BOARD_M, mount="upright", more=""):
    path = folder / "given.toml"
    path.write_text(f'mount = "{mount}"\npositions_m = {np.asarray(positions_m, float).tolist()}\n{more}')
    return str(path)


def heard(samples, rate_hz=RATE, **settings):
    """The results, and the problems at the end."""
    localizer = Localizer(Settings(**settings), sample_rate_hz=rate_hz)
    return localizer.process(samples), localizer.problems()


def causes(samples, rests=True, **settings):
    """What the monitor alone says after each step."""
    plan = make_plan(Settings(**settings), RATE)
    monitor = MisfitMonitor(plan, rests)
    return [monitor.step(cells) or monitor.cause for cells, _ in FrontEnd(plan).steps(samples)]
