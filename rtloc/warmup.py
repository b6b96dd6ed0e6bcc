"""Make the numerical libraries ready for real time: kernels compiled, and no threads of their own."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from numba.core import event
from threadpoolctl import LibController, ThreadpoolController

from rtloc.plan import Plan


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
    """A few short bursts from one place, which take a localizer through every kernel."""
    bands = plan.bands
    hop, steps = bands.frame // 2, max(round(0.15 / plan.step_s), 2)
    frames = steps * plan.frames_per_step * hop
    burst = np.random.default_rng(0).standard_normal(frames) * (np.arange(frames) // (3 * hop) % 4 == 1)
    lead_s = plan.aperture.lead_m(plan.grid.places[len(plan.grid.places) // 3]) / bands.speed_of_sound_m_s
    samples = np.zeros((frames, max(plan.channels)), np.float32)
    for channel, lead in zip(plan.channels, lead_s * bands.sample_rate_hz, strict=True):
        samples[:, channel - 1] = np.interp(np.arange(frames) + lead, np.arange(frames), burst)
    return samples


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
