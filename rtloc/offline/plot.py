"""Pictures of what `locate` found: tracks over time, or the two maps of a whole recording."""

import warnings
from array import array
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from rtloc.messages import Maps, Result
from rtloc.offline.job import Finding
from rtloc.text import printable

_MOST_POINTS = 100_000  # more than a picture can show
_MOST_LABELS = 24
_PANEL_INCHES = (11, 5.5)


class Panel:
    """One recording's part of the picture. A long recording is thinned out, so that memory stays bounded."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._points = array("d")  # seq, time, id, azimuth and elevation of each
        self._stride = 1
        self._last: Result | None = None
        self._maps: Maps | None = None

    def __bool__(self) -> bool:
        return self._last is not None

    def add(self, finding: Finding) -> None:
        if isinstance(finding, Maps):
            self._maps = finding
            return
        self._last = finding
        for source in finding.sources if finding.seq % self._stride == 0 else ():
            self._points.extend(
                (finding.seq, finding.stream_time_s, source.id, source.azimuth_deg, source.elevation_deg)
            )
        if len(self._points) > 5 * _MOST_POINTS:
            self._stride *= 2
            self._points = array("d", self._table[self._table[:, 0] % self._stride == 0].tobytes())

    def draw(self, figure: Any) -> None:
        assert self._last is not None
        figure.suptitle(f"{printable(self._name)}  ({self._last.method}, {self._last.stream_time_s:.1f} s)")
        if self._maps:
            _draw_maps(figure, self._maps, self._last)
        else:
            _draw_tracks(figure, self._table[:, 1:], self._last.stream_time_s)

    @property
    def _table(self) -> np.ndarray:
        return np.array(self._points).reshape(-1, 5)


def save(panels: list[Panel], path: Path, kind: str, mark: str) -> None:
    """Write a `kind` of picture (png, svg or pdf) with `mark` as its creator."""
    # A file's name is text, even with dollar signs in it or letters that the font lacks.
    with rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(_PANEL_INCHES[0], _PANEL_INCHES[1] * len(panels)), layout="constrained")
        for panel, part in zip(panels, figure.subfigures(len(panels), 1, squeeze=False).flat, strict=True):
            panel.draw(part)
        figure.savefig(path, format=kind, dpi=120, metadata={"Creator": mark})


def _draw_tracks(figure: Any, points: np.ndarray, seconds: float) -> None:
    """`points` has a row of time, id, azimuth and elevation for each source of each result."""
    azimuth, elevation = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    ids, firsts, which, lengths = np.unique(points[:, 1], return_index=True, return_inverse=True, return_counts=True)
    colours = np.array([f"C{number}" for number in range(10)])[np.arange(len(ids)) % 10]
    for axes, column, label in (
        (azimuth, 2, "azimuth (degrees, left is positive)"),
        (elevation, 3, "elevation (degrees)"),
    ):
        for colour in dict.fromkeys(colours):
            own = points[colours[which] == colour]
            axes.plot(own[:, 0], own[:, column], ".", color=colour, markersize=6, rasterized=len(points) > 5000)
        low, high = (points[:, column].min(), points[:, column].max()) if len(points) else (-75, 75)
        axes.set(ylabel=label, xlim=(0, seconds), ylim=(low - 15, high + 15))
        axes.grid(alpha=0.3)
    for track in np.argsort(-lengths, kind="stable")[:_MOST_LABELS]:
        _label(azimuth, f"id {ids[track]:.0f}", points[firsts[track], [0, 2]], colours[track], "white")
    if not len(points):
        azimuth.text(0.5, 0.5, "no sources", transform=azimuth.transAxes, ha="center")
    elevation.set_xlabel("time (s)")


def _draw_maps(figure: Any, maps: Maps, result: Result) -> None:
    """A half space above or below the array is drawn as a dial, from above. Any other is a camera's view."""
    azimuths, elevations = np.array(maps.azimuth_deg), np.array(maps.elevation_deg)
    dial = np.ptp(azimuths) > 300 and (elevations.min() > -1 or elevations.max() < 1)
    across = np.radians if dial else np.asarray
    pair = figure.subplots(1, 2, subplot_kw={"polar": dial})
    for axes, values, title in zip(pair, (maps.srp, maps.sparse), ("SRP map", "sparse map"), strict=True):
        mesh = axes.pcolormesh(across(azimuths), elevations, values, cmap="magma", vmin=0, vmax=1, rasterized=True)
        axes.set(title=title, facecolor="black")
        if dial:
            pole = np.sign(elevations.mean())
            axes.set_rlim(90 * pole, 0)
            axes.set_rgrids([30 * pole, 60 * pole], [f"{angle * pole:.0f}°" for angle in (30, 60)], color="white")
            axes.set_thetagrids(range(0, 360, 45), [f"{180 - (180 - angle) % 360}°" for angle in range(0, 360, 45)])
            axes.grid(alpha=0.3)
            axes.set_xlabel("azimuth round the rim, seen from above; elevation along a radius")
        else:
            axes.set(xlabel="azimuth (degrees, left is positive)", ylabel="elevation (degrees)", aspect="equal")
            axes.invert_xaxis()
        for source in result.sources:
            place = across(source.azimuth_deg), source.elevation_deg
            axes.plot(
                *place, "o", markersize=12, markerfacecolor="none", markeredgecolor="cyan", scalex=False, scaley=False
            )
            _label(axes, str(source.id), place, "cyan", "black")
    figure.colorbar(mesh, ax=pair, shrink=0.7, label="share of the map's peak")


def _label(axes: Any, text: str, place: Any, colour: str, rim: str) -> None:
    outline = [withStroke(linewidth=2.5, foreground=rim)]
    axes.annotate(text, place, (0, 8), textcoords="offset points", color=colour, ha="center", path_effects=outline)
