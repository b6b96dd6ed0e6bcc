"""Make the numerical libraries ready for real time: kernels compiled, and no threads of their own."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from numba.core import event
from threadpoolctl import LibController, ThreadpoolController

from rtloc.dsp.cells import Cells
from rtloc.plan import Plan
from rtloc.tracking.band_activity import BandActivity
from rtloc.tracking.echoes import find_echoes
from rtloc.tracking.following import follow
from rtloc.tracking.initiation import new_track
from rtloc.tracking.interference import find_interference
from rtloc.tracking.levels import update_levels
from rtloc.tracking.scene import Scene
from rtloc.tracking.search import unexplained_by


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On matrices this small, more threads only spin. The caller's own setting comes back afterwards."""
    threaded = [(library, threads) for library in _blas() if (threads := library.get_num_threads()) != 1]
    for library, _ in threaded:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, threads in threaded:
            library.set_num_threads(threads)


@cache
def _blas() -> list[LibController]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def warm_up_samples(plan: Plan) -> np.ndarray:
    """Two steps of noise, which take a localizer through the kernels of its analysis and its method."""
    frames = plan.frames_per_step * plan.bands.frame
    return np.random.default_rng(0).standard_normal((frames, max(plan.channels)), np.float32)


def warm_up_tracking(plan: Plan, cells: Cells) -> None:
    """No sound is sure to become two tracks under all settings, so they are put into a scene as they are."""
    scene, ahead = Scene(plan), plan.settle([0, 0, 1, 0])
    scene.seen.add(cells)
    for _ in range(2):
        scene.tracks.append(
            new_track(scene, np.tile(ahead, (scene.seen.segments, 1)), np.zeros((3, scene.seen.frames)), 0, 0)
        )
    update_levels(scene, explained := follow(scene, scene.seen.segments - 1))
    unexplained_by(explained, scene.seen)
    scene.fitter.fit(scene.weigh(scene.paths()).parts[-1])
    child, parent = scene.tracks
    BandActivity(plan).of(child)
    child.support, parent.past = 1e6, 1e9
    find_echoes(scene, scene.weigh(scene.paths()), None, 0.0)
    child.path[:] = ahead
    find_interference(scene, scene.weigh(scene.paths()), 0)
    child.shift(1, 1), scene.review(child), scene.support_of(child.gains[0])


WARM_UPS: dict[str, Callable[[Plan, Cells], None]] = {"likelihood": warm_up_tracking, "peaks": lambda *_: None}


@contextmanager
def explaining_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Explainer()):
        yield


class _Explainer(event.Listener):
    def on_start(self, _event: event.Event) -> None:
        _explain()

    def on_end(self, _event: event.Event) -> None:
        pass


@cache
def _explain() -> None:
    logging.getLogger("rtloc").info("compiling the solver for this processor; only the first start takes this long")
