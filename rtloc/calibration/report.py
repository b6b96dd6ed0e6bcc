"""A repair in words, and as a geometry file."""

import textwrap
from collections.abc import Iterable, Iterator

import numpy as np
import tomli_w

from rtloc.calibration.adjustment import LEAST_PLACES
from rtloc.calibration.repair import Repair
from rtloc.calibration.takes import Fit
from rtloc.plan import Plan

GOOD_FIT = 0.85  # capsules that lag each other by a sample leave about 0.9


def is_good(fit: Fit) -> bool:
    return fit.direct >= GOOD_FIT and not (fit.size and fit.size.is_wrong)


def report(repair: Repair, plan: Plan) -> str:
    fitted, held = repair.takes
    fits = repair.before, repair.after
    rows = [
        ("direct sound explained", *(f"{fit.direct:.2f}" for fit in fits)),
        ("neighbours, by the reverberation", *("-" if f.neighbours is None else f"{f.neighbours:z.2f}" for f in fits)),
        ("size, by the reverberation", *(f"{fit.size.scale:.1f}" if fit.size else "-" for fit in fits)),
    ]
    return "\n".join(
        [
            f"Fitted to {fitted} takes from {repair.places} place{'s' * (repair.places != 1)}:",
            *(_wrapped(f"  {subject:<11}", text) for subject, text in _changes(repair, np.array(plan.channels))),
            f"{f'Tested on {held} other takes, where 1 is best:':<44}before  after",
            *(f"  {name:<42}{before:>6} {after:>6}" for name, before, after in rows),
        ]
    )


def _changes(repair: Repair, channels: np.ndarray) -> Iterator[tuple[str, str]]:
    moved = np.flatnonzero(channels[repair.order] != channels)
    swaps = ", ".join(f"{channels[m]}>{channels[repair.order[m]]}" for m in moved)
    yield "order", f"each channel > the one whose position it gets: {swaps}" if swaps else "as given"
    inverted = channels[repair.signs < 0]
    yield "polarity", f"inverted: {_listed(inverted)}" if len(inverted) else "as given"
    yield "size", "as given" if repair.scale == 1 else f"{repair.scale:.2g} times the given"
    moves_mm = 1000 * repair.moves_m[repair.working]
    moves = f"moved by {moves_mm.mean():.1f} mm on average, and at most {moves_mm.max():.1f}"
    yield "positions", moves if moves_mm.any() else "as given"


def doubts(repair: Repair, plan: Plan) -> Iterator[str]:
    """What the user should know besides."""
    if len(unused := np.array(plan.channels)[~repair.working]):
        yield f"these channels are faulty or masked, and were not measured: {_listed(unused)}"
    if repair.places < LEAST_PLACES:
        yield f"the sound came from too few places to check the positions: talk from {LEAST_PLACES} or more, well apart"
    elif not repair.all_round:
        yield "the places lay in one plane, so the positions across it are not checked: talk from other heights too"
    if not repair.gains:
        return
    if repair.scale != 1:
        yield "the size is only roughly heard, and a wrong sample rate sounds the same: check it with a ruler"
    if (repair.order != np.arange(len(repair.order))).any():
        yield "a mirrored or turned order sounds the same: check the new file with rtloc doctor --guided"
    if not is_good(repair.after):
        yield "the new geometry fits better, but still not well"


def geometry_text(repair: Repair, plan: Plan, mark: str) -> str:
    """With all else that the given array says, so that the file can take its place."""
    array, settings = plan.array, plan.settings
    polarity = (repair.signs * (array.polarity or 1)).tolist()
    keys = {
        "version": 1,
        "mount": settings.mount or array.mount,
        "device_names": array.device_names,
        "sample_rate_hz": array.sample_rate_hz,
        "input_channels": array.input_channels,
        "channels": settings.channels or array.channels,
        "polarity": polarity if -1 in polarity else None,
    }
    lines = [f"# Written by {mark}.", "#", *(f"# {line}" for line in report(repair, plan).splitlines())]
    lines += [f"{key} = {_inline(value)}" for key, value in keys.items() if value]
    places = zip(repair.positions_m.tolist(), plan.channels, strict=True)
    return "\n".join([*lines, "positions_m = [", *(f"    {_inline(at)},  # channel {n}" for at, n in places), "]\n"])


def _inline(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _wrapped(heading: str, text: str) -> str:
    return textwrap.fill(text, 100, initial_indent=heading, subsequent_indent=" " * len(heading))


def _listed(channels: Iterable[int]) -> str:
    return ", ".join(map(str, channels))
