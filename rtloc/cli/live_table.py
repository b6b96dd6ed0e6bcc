"""The table that `rtloc listen` keeps up to date on a terminal."""

import sys
from collections.abc import Sequence

from rich import box
from rich.console import Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from rtloc.cli.output import SOURCE_HEADINGS, one_line, source_cells
from rtloc.messages import Source, Status
from rtloc.stream.link import Daemon

_COLOURS = ("cyan", "yellow", "magenta", "green", "blue", "red")
_RULER_STEPS = 20
_LEAST_ROWS = 3  # so that what is below stays put as talkers come and go


def live_table(daemons: Sequence[Daemon]) -> Live:
    """A context in which the screen follows `daemons`. Names go in as `Text`, which rich never reads as markup."""
    return Live(
        get_renderable=lambda: Group(*map(_section, daemons)),
        refresh_per_second=10,
        redirect_stderr=sys.stderr.isatty(),
    )


def _section(daemon: Daemon) -> RenderableType:
    status, result = daemon.status, daemon.result
    named = status or result
    title = Text.assemble((one_line(named.array_id) + "  " if named else "", "bold"), (daemon.endpoint, "dim"), "  ")
    if daemon.problem or not daemon.alive:
        title.append(one_line(daemon.problem or "connecting"), "yellow" if daemon.alive else "red")
        return Group(title, "")
    title.append(status.state if status else "running", "green")
    sources = sorted(result.sources, key=lambda source: source.id) if result else []
    table = _table(sources, half_turn=status is None or status.mount == "upright")
    return Group(title, table, _health(status, daemon.missed) if status else "", "")


def _table(sources: list[Source], half_turn: bool) -> Table:
    limit_deg = 90 if half_turn and all(abs(source.azimuth_deg) <= 90 for source in sources) else 180
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    for heading in SOURCE_HEADINGS:
        table.add_column(f" {heading:>3}", justify="right", no_wrap=True)
    table.add_column(f"  {limit_deg:<+{_RULER_STEPS // 2}}0{-limit_deg:>{_RULER_STEPS // 2}}", no_wrap=True)
    for source in sources:
        cells, columns = source_cells(source), len(SOURCE_HEADINGS)
        step = round((limit_deg - source.azimuth_deg) / (2 * limit_deg) * _RULER_STEPS)
        ruler = Text.assemble("  ", ("." * step, "dim"), ("O", "bold"), ("." * (_RULER_STEPS - step), "dim"))
        colour = _COLOURS[source.id % len(_COLOURS)]
        table.add_row(*cells[:columns], ruler, style=colour)
        for position in cells[columns:]:
            table.add_row(*[""] * columns, f"  {position}", style=colour)
    for row in range(len(sources), _LEAST_ROWS):
        table.add_row("", "" if row else "quiet", style="dim")
    return table


def _health(status: Status, missed: int) -> Text:
    text = Text.assemble((f"load {status.load:.0%}, latency {1000 * status.latency_s:.0f} ms", "dim"))
    faults = [one_line(status.reason)] if status.reason else []
    if status.dropped_samples:
        faults.append(f"{status.dropped_samples} samples dropped")
    if missed:
        faults.append(f"{missed} messages missed")
    return text.append("".join(f", {fault}" for fault in faults), "yellow")
