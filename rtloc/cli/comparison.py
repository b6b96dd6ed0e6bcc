"""The demo's table: each result beside the truth."""

from itertools import product
from statistics import mean

from rtloc.arrays.mounts import degrees_between
from rtloc.errors import RtlocError
from rtloc.messages import Result, Source
from rtloc.simulation import Truth

_HIT_DEG = 5.0
_GRACE_S = 0.4  # a talker counts from this long after the first sound
_ROW_EVERY_S = 0.5
_COLUMN = 21


class Comparison:
    """For talkers who stand still and, once begun, speak to the end."""

    def __init__(self, truth: Truth) -> None:
        self._talkers = truth.moments[0].sources
        self._starts_s = [
            next(moment.stream_time_s for moment in truth.moments if moment.sources[talker.source].sounding)
            for talker in self._talkers
        ]
        self._errors_deg: list[list[float]] = [[] for _ in self._talkers]
        self._chances = [0] * len(self._talkers)
        self._results = self._others = 0
        self._next_row_s = 0.0

    def add(self, result: Result) -> list[str]:
        """Count every result, and return the lines to show: a row twice a second, under a heading."""
        lines = [] if self._results else self._heading()
        matches, cells = self._match(result), []
        others = len(result.sources) - len(matches)
        self._results += 1
        self._others += others
        for number, start_s in enumerate(self._starts_s):
            due = result.stream_time_s >= start_s + _GRACE_S
            self._chances[number] += due
            if number in matches:
                source, error_deg = matches[number]
                self._errors_deg[number] += [error_deg] * due
                cells.append(f"{source.azimuth_deg:z5.1f} {source.elevation_deg:z5.1f}  id {source.id}")
            else:
                cells.append("  missed" if due else "  starting" if result.stream_time_s >= start_s else "  silent")
        if result.stream_time_s >= self._next_row_s:
            self._next_row_s += _ROW_EVERY_S
            lines.append(_row(f"{result.stream_time_s:5.1f} s", cells, str(others or "")))
        return lines

    def summary(self) -> str:
        if not self._results:
            raise RtlocError("the daemon ended without publishing a result")
        shares = [
            len(errors) / max(chances, 1) for errors, chances in zip(self._errors_deg, self._chances, strict=True)
        ]
        errors = [f"{mean(errors):5.1f} degrees" if errors else "    -" for errors in self._errors_deg]
        return "\n".join(
            [
                "",
                _row("found", [f"{share:5.0%} of the time" for share in shares], ""),
                _row("error", errors, ""),
                f"\n{self._results} results arrived, with {self._others} reports more than {_HIT_DEG:g} degrees from a "
                "talker or on one already found.",
            ]
        )

    def _heading(self) -> list[str]:
        return [
            "",
            _row("", [f"  talker {talker.source + 1}" for talker in self._talkers], "others"),
            _row("", ["   az    el"] * len(self._talkers), ""),
            _row("truth", [f"{talker.azimuth_deg:5.1f} {talker.elevation_deg:5.1f}" for talker in self._talkers], ""),
            "",
        ]

    def _match(self, result: Result) -> dict[int, tuple[Source, float]]:
        """One to one, closest first: a talker's source and its error in degrees."""
        pairs = [
            (float(degrees_between(talker.direction, source.direction)), talker.source, source)
            for talker, source in product(self._talkers, result.sources)
            if result.stream_time_s >= self._starts_s[talker.source] - 0.1
        ]
        matches: dict[int, tuple[Source, float]] = {}
        for error_deg, talker, source in sorted(pairs, key=lambda pair: pair[0]):
            if error_deg <= _HIT_DEG and talker not in matches and all(source is not s for s, _ in matches.values()):
                matches[talker] = source, error_deg
        return matches


def _row(label: str, cells: list[str], last: str) -> str:
    return f"{label:>7}  {''.join(cell.ljust(_COLUMN) for cell in cells)}{last}".rstrip()
