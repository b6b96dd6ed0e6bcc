"""`rtloc listen`: subscribe and print."""

import sys
from contextlib import ExitStack

import click

from rtloc.cli.output import JsonLines, format_option, make_printer
from rtloc.cli.subscribing import key_option
from rtloc.errors import InputError, RtlocError


@click.command()
@click.argument("endpoints", metavar="[ENDPOINT]...", nargs=-1)
@format_option
@click.option("--count", type=click.IntRange(1), metavar="N", help="Stop after N messages.")
@click.option(
    "--topic",
    "topics",
    type=click.Choice(["doa", "status", "map", "spectrum", "audio"]),
    multiple=True,
    default=["doa"],
    help="What to print with --format jsonl; may be repeated.  [default: doa]",
)
@click.option("--newest", is_flag=True, help="Skip to the newest result when the reader is slow.")
@click.option("--timeout", "timeout_s", type=float, metavar="SECONDS", help="Fail after this long with no message.")
@key_option
def command(
    endpoints: tuple[str, ...],
    output_format: str,
    count: int | None,
    topics: tuple[str, ...],
    newest: bool,
    timeout_s: float | None,
    keys: tuple[str, ...],
) -> None:
    """Print a daemon's results, or several daemons' merged.

    ENDPOINT is tcp://127.0.0.1:5516 unless given. On a terminal, and without --count, the table is live.
    It waits for a daemon that is not there, and carries on when one restarts.
    """
    from rtloc.messages import Result
    from rtloc.stream.receiver import Receiver

    if output_format != "jsonl" and set(topics) != {"doa"}:
        raise InputError("only doa messages make a table or CSV; add --format jsonl")
    if timeout_s is not None and not timeout_s > 0:
        raise InputError(f"--timeout must be above 0, not {timeout_s:g}")
    with Receiver(endpoints, topics, newest=newest, keys=keys) as receiver, ExitStack() as screen:
        live = output_format == "table" and count is None and sys.stdout.isatty()
        if live:
            from rtloc.cli.live_table import live_table

            screen.enter_context(live_table(receiver.daemons))
        printer = make_printer(output_format)
        for _ in range(count or sys.maxsize):
            try:
                message = receiver.next_wanted(timeout_s)
            except TimeoutError as error:
                raise RtlocError(str(error)) from None
            if not isinstance(message, Result):
                JsonLines().show(message)
            elif not live:
                printer.show(message)
