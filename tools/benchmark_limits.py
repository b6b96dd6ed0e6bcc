"""The tables of benchmark.py that try the limits: many microphones, long steps, whole recordings, start-up and growth.

Each figure is from a process of its own. With a second checkout the two take turns, and its figures are in brackets.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import soundfile

from rtloc.simulation import Emitter, Scene, microphones_of, sounds
from tools.costs import command_cost
from tools.running_daemon import ROOT
from tools.scenes import FAMILIES, RATE_HZ, make_take
from tools.tables import heading, row

_ROUNDS = 3


class Timing(NamedTuple):
    start_s: float
    steps_s: list[float]
    peak_mb: float


@dataclass(frozen=True)
class Workbench:
    folder: Path
    checkouts: list[Path]
    count: int

    def array(self, positions_m: np.ndarray) -> str:
        (path := self.folder / "array.toml").write_text(f"positions_m = {positions_m.tolist()}")
        return str(path)

    def time(self, samples: np.ndarray, array: str = "uma16", repeats: int = 1) -> list[Timing]:
        """For each checkout."""
        np.save(path := self.folder / "samples.npy", np.ascontiguousarray(samples, np.float32))
        command = [sys.executable, str(ROOT / "tools/step_times.py"), str(path), array, str(repeats)]
        return [Timing(*json.loads(subprocess.check_output(command, cwd=checkout))) for checkout in self.checkouts]


@contextmanager
def workbench(before: Path | None, count: int) -> Iterator[Workbench]:
    """With the kernels compiled, no dictionary cached, and one thread."""
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, XDG_CACHE_HOME=folder, OPENBLAS_NUM_THREADS="1"),
    ):
        bench = Workbench(Path(folder), [ROOT, *filter(None, [before])], count)
        for array in ("uma16", bench.array(_scattered(4, 0.05, 3))):
            bench.time(np.zeros((RATE_HZ, 16 if array == "uma16" else 4)), array)
        yield bench


def show_arrays(bench: Workbench) -> None:
    turn = np.arange(8) * np.pi / 4
    shapes = {"8 in a ring, 12 cm across": 0.06 * np.c_[np.cos(turn), np.sin(turn), 0 * turn]}
    shapes["8 scattered through a 14 cm cube"] = _scattered(8, 0.14, 3)
    for count, side_m in ((16, 0.2), (32, 0.3), (64, 0.3)):
        shapes[f"{count} scattered over {100 * side_m:.0f} cm square"] = _scattered(count, side_m, 2)
        shapes[f"{count} scattered through a {100 * side_m:.0f} cm cube"] = _scattered(count, side_m, 3)
    heading("Microphones", "CPU seconds for each second", "First start (s)", "Later starts (s)", "Peak memory (MB)")
    for name, positions_m in shapes.items():
        samples = _talkers(3, 6, positions_m)
        first, *later = (bench.time(samples, bench.array(positions_m)) for _ in range(1 + _ROUNDS))
        by_checkout = list(zip(*later, strict=True))
        row(
            name,
            _cell([statistics.median(sum(run.steps_s) / 6 for run in runs) for runs in by_checkout], 3),
            _cell([run.start_s for run in first], 1),
            _cell([statistics.median(run.start_s for run in runs) for runs in by_checkout], 1),
            _cell([run.peak_mb for run in later[0]], 0),
        )


def show_steps(bench: Workbench) -> None:
    """Each step counts with the least of its repeats, which leaves out most of what other programs did to it."""
    heading("Scene", "Mean step (ms)", "99th percentile", "Longest")
    for family in FAMILIES:
        timed = [bench.time(make_take(family, 0, n).samples, repeats=_ROUNDS) for n in range(bench.count)]
        steps_ms = [1000 * np.concatenate([run.steps_s for run in runs]) for runs in zip(*timed, strict=True)]
        figures = [(each.mean(), np.percentile(each, 99), each.max()) for each in steps_ms]
        row(f"`{family}`", *(_cell(column, 1) for column in zip(*figures, strict=True)))


def show_whole(bench: Workbench) -> None:
    """Of this checkout alone, as an older one may take many minutes."""
    positions_m, sound = _scattered(16, 0.2, 3), bench.folder / "sound.wav"
    soundfile.write(sound, _talkers(3, 6, positions_m), RATE_HZ, "PCM_24")
    locate = [sys.executable, "-m", "rtloc", "locate", str(sound), "--format=csv", "--array", bench.array(positions_m)]
    plot = f"--plot={bench.folder / 'plot.png'}"
    command_cost(locate, ROOT)
    heading("6 s from 16 microphones in a 20 cm cube", "CPU seconds, start-up included", "With `--plot`")
    for flags in ([], ["--whole"]):
        costs = ([command_cost([*locate, *flags, *more], ROOT)[0] for _ in range(_ROUNDS)] for more in ([], [plot]))
        row(f"`{' '.join(['rtloc locate', *flags])}`", *(f"{statistics.median(each):.1f}" for each in costs))


def show_start(bench: Workbench) -> None:
    cold, warm, command = [], [], [sys.executable, "-c", "import rtloc; rtloc.Localizer()"]
    for _ in range(_ROUNDS):
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            cold.append([command_cost(command, checkout) for checkout in bench.checkouts])
            warm.append([command_cost(command, checkout) for checkout in bench.checkouts])
    heading("A `Localizer` in a new process", "CPU seconds", "Peak memory (MB)")
    for name, costs in (("With no kernel compiled", cold), ("With all of them cached", warm)):
        seconds, peaks_mb = np.median(costs, 0).T
        row(name, _cell(seconds, 1), _cell(peaks_mb, 0))


def show_growth(bench: Workbench) -> None:
    heading("Talkers on the UMA-16", "Seconds", "CPU seconds for each second", "Peak memory (MB)")
    for count, repeats in ((1, 1), (3, 1), (10, 1), (30, 1), (3, 10), (3, 30)):
        timed = bench.time(np.tile(_talkers(count, 6, microphones_of()), (repeats, 1)))
        shares = [sum(run.steps_s) / (6 * repeats) for run in timed]
        row(count, 6 * repeats, _cell(shares, 3), _cell([run.peak_mb for run in timed], 0))


def _scattered(count: int, side_m: float, dimensions: int) -> np.ndarray:
    return np.random.default_rng(count).uniform(-side_m / 2, side_m / 2, (count, 3)) * (np.arange(3) < dimensions)


def _talkers(count: int, seconds: int, microphones_m: np.ndarray) -> np.ndarray:
    """In rows of up to five, in front of a standing array and above one that lies flat."""
    places = [(25 * (n % 5) - 50, 30 - 12 * (n // 5)) for n in range(count)]
    talkers = [Emitter(sounds.voice(seconds, n), *place) for n, place in enumerate(places)]
    return Scene(talkers, microphones_m=microphones_m).render()


def _cell(values: Sequence[float], decimals: int) -> str:
    ours, *others = (f"{value:.{decimals}f}" for value in values)
    return " ".join([ours, *(f"({other})" for other in others)])


TABLES: dict[str, Callable[[Workbench], None]] = {
    "arrays": show_arrays,
    "steps": show_steps,
    "whole": show_whole,
    "start": show_start,
    "growth": show_growth,
}
