"""How well the localizer does on simulated scenes. Prints the tables of docs/accuracy.md and docs/method.md."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from rtloc import Localizer, Region, Settings
from rtloc.arrays.grids import angle_grid
from rtloc.dsp.bands import Bands
from rtloc.dsp.dictionaries.coarse import CoarseMapDictionary
from rtloc.methods.base import Method
from rtloc.methods.srp_sbl import SrpSbl
from rtloc.plan import PAPER_FRAME_S
from rtloc.simulation import Emitter
from rtloc.tracking.labels import PeakLabeller
from tools.scenes import FAMILIES, RATE_HZ, Stage, Take, make_take, speech_clips
from tools.scoring import Score, score_of
from tools.tables import heading, row

_ABLATED_FAMILIES = ("single", "close10", "noisy", "faulty", "turns", "waved", "claps", "fans", "alarm")
_covering, _add, _solve = Bands.covering, Method.add, SrpSbl.solve


def _cold_solve(self: SrpSbl, *arguments: Any) -> Any:
    self.values[:] = 0
    return _solve(self, *arguments)


def _coarse_maps(self: SrpSbl) -> CoarseMapDictionary:
    coarse = angle_grid(self.plan.aperture, 10, 15)
    return CoarseMapDictionary(self.plan.bands, self.plan.aperture, coarse, Method.make_dictionary(self))


def _weigh_alike(snapshots: np.ndarray, trust: np.ndarray, alike: bool, out: np.ndarray) -> float:
    out[:] = 1
    return out.size


# Each takes one departure from the paper back out.
_WITHOUT: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "nothing": nullcontext,
    "evidence and tracks": lambda: patch("rtloc.localizer.Tracker", PeakLabeller),
    "weighted cells in the solver": lambda: patch("rtloc.methods.base._weigh", _weigh_alike),
    "short frames": lambda: patch.object(
        Bands, "covering", lambda band, rate, _, most, speed: _covering(band, rate, PAPER_FRAME_S, most, speed)
    ),
    "pooled bins": lambda: patch.object(
        Bands, "covering", lambda band, rate, frame_s, _, speed: _covering(band, rate, frame_s, 1000, speed)
    ),
    "baselines in place of coarse maps": lambda: patch.object(SrpSbl, "make_dictionary", _coarse_maps),
    "warm start": lambda: patch.object(SrpSbl, "solve", _cold_solve),
    "pauses of the solver": lambda: _both(
        patch("rtloc.tracking.vigil.LATEST_S", 0.0), patch("rtloc.tracking.vigil.WHEN_QUIET_S", 0.0)
    ),
    "discount on explained cells": lambda: patch("rtloc.tracking.tracker.EXPLAINED_DISCOUNT", 0.0),
    "tests for reflections": lambda: _both(
        patch("rtloc.tracking.evidence.ECHO_SHARE", 0.0),
        patch("rtloc.tracking.births.SCATTER_SHARE", 0.0),
        patch("rtloc.tracking.births.ECHO_COHERENCE", 2.0),
    ),
    "joint fits": lambda: patch("rtloc.tracking.steady.FIRST_FLATNESS", 2.0),
    "pursuit": lambda: patch("rtloc.tracking.tracker.FARTHEST_MOVE", 0.0),
    "held tones": lambda: patch("rtloc.tracking.tones.ONSET_RISE", 1e12),
    "microphone checks": lambda: patch("rtloc.dsp.health._diagnose", lambda *_: False),
}


def _both(*patches: AbstractContextManager[Any]) -> ExitStack:
    stack = ExitStack()
    for one in patches:
        stack.enter_context(one)
    return stack


def scored(takes: list[Take], settings: Settings | None = None) -> Score:
    return score_of(takes, lambda samples: Localizer(settings).process(samples))


def show_families(takes_of: Callable[[str], list[Take]], families: list[str]) -> None:
    heading("Scene", "F1", "Precision", "Recall", "Error (degrees)", "Ids per source")
    reports: list[tuple[float, bool]] = []
    delays_s: list[float] = []
    for family in families:
        score = scored(takes_of(family))
        reports, delays_s = reports + score.reports, delays_s + score.delays_s
        error, ids = (f"{np.mean(values or [np.nan]):.1f}" for values in (score.errors_deg, score.ids))
        row(f"`{family}`: {FAMILIES[family][0]}", score.f1, score.precision, score.recall, error, ids)
    click.echo(f"\nA new source shows after {np.median(delays_s):.1f} s (median, in steps of 0.1 s).")
    heading("Confidence", "Reports", "Within 5 degrees of a true source")
    for low, high in [(0, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 0.97), (0.97, 1.01)]:
        hits = [float(hit) for confidence, hit in reports if low <= confidence < high]
        row(f"{low:g} to {min(high, 1):g}", len(hits), f"{np.mean(hits or [np.nan]):.0%}")


def show_sensitivity(takes: list[Take]) -> None:
    heading("Sensitivity", "Precision", "Recall")
    for sensitivity in (0.0, 0.25, 0.5, 0.75, 1.0):
        score = scored(takes, Settings(sensitivity=sensitivity))
        row(sensitivity, score.precision, score.recall)


def show_ablations(takes: dict[str, list[Take]]) -> None:
    heading("Without", *takes, "Mean")
    for name, without in _WITHOUT.items():
        with without():
            scores = [scored(group).f1 for group in takes.values()]
        row(name, *scores, f"{np.mean(scores):.3f}")


def show_range(seed: int, count: int) -> None:
    heading("Distance (m)", "Median estimate (m)", "Median error")
    settings = Settings(region=Region(x_m=(0.15, 6), y_m=(-4, 4), z_m=(-2, 2)))
    for distance_m in (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0):
        found_m = []
        for number in range(count):
            stage = Stage([seed, number], 2.0)
            talker = Emitter(stage.voice(), stage.between(-40, 40), stage.between(-15, 15), distance_m)
            sources = (
                Localizer(settings).process(stage.through_capsules(stage.scene([talker], 0.5).render()))[-1].sources
            )
            found_m += [np.linalg.norm(source.position_m or ()) for source in sources[:1]]
        row(distance_m, float(np.median(found_m)), f"{np.median(abs(np.array(found_m) / distance_m - 1)):.0%}")


def empty_room(seed: int, minutes: int) -> Iterator[int]:
    """The id of each reported source. The noise runs on, and the capsules change every half minute."""
    localizer = Localizer()
    for number in range(2 * minutes):
        for result in localizer.process(make_take("empty", seed, number, 30).samples):
            yield from (source.id for source in result.sources)
        localizer.skip(RATE_HZ // 100)


@click.command(help=__doc__)
@click.argument("table", type=click.Choice(["families", "sensitivity", "ablations", "range", "empty"]))
@click.option("--seed", default=0, show_default=True)
@click.option("--count", default=8, show_default=True, help="Scenes of 6 s for each family; minutes for `empty`.")
@click.option("--family", "families", multiple=True, type=click.Choice(list(FAMILIES)), help="Only these.")
@click.option("--speech", type=click.Path(exists=True, path_type=Path), help="A folder of FLAC or WAV speech to use.")
def main(table: str, seed: int, count: int, families: tuple[str, ...], speech: Path | None) -> None:
    clips = speech_clips(speech)

    def takes_of(family: str) -> list[Take]:
        return [make_take(family, seed, number, speech=clips) for number in range(count)]

    if table == "families":
        show_families(takes_of, list(families or (family for family in FAMILIES if family != "empty")))
    elif table == "sensitivity":
        show_sensitivity([take for family in families or ("close10", "noisy", "wall") for take in takes_of(family)])
    elif table == "ablations":
        show_ablations({family: takes_of(family) for family in families or _ABLATED_FAMILIES})
    elif table == "range":
        show_range(seed, count)
    else:
        ids = list(empty_room(seed, count))
        click.echo(f"{len(set(ids))} false tracks, in {len(ids)} results, over {count} minutes")


if __name__ == "__main__":
    main()
