"""`rtloc odas-bridge`: feed programs written for ODAS."""

import click

from rtloc.cli.subscribing import endpoint_argument, key_option, run_until_stopped
from rtloc.errors import InputError


@click.command("odas-bridge")
@endpoint_argument
@click.option("--tracks", metavar="HOST:PORT", help="Where a program listens for tracks, often 127.0.0.1:9000.")
@click.option("--potentials", metavar="HOST:PORT", help="Where one listens for potentials, often 127.0.0.1:9001.")
@click.option("--slots", type=click.IntRange(1, 64), default=4, show_default=True, help="Entries in each list.")
@click.option("--hops-per-s", type=click.IntRange(1, 500), default=125, show_default=True, help="Lists a second.")
@key_option
def command(
    endpoint: str, tracks: str | None, potentials: str | None, slots: int, hops_per_s: int, keys: tuple[str, ...]
) -> None:
    """Feed programs written for ODAS, such as odas_web.

    It subscribes to the daemon at ENDPOINT (tcp://127.0.0.1:5516 unless given) and connects to the programs, as
    ODAS does. Any of them may start late or restart.
    """
    from rtloc.stream.odas import layout
    from rtloc.stream.odas.bridge import Outputs, bridge
    from rtloc.stream.odas.connection import Connection
    from rtloc.stream.receiver import Receiver

    outputs: Outputs = {}
    if tracks is not None:
        outputs[Connection("tracks", tracks)] = layout.tracks_text
    if potentials is not None:
        outputs[Connection("potentials", potentials)] = layout.potentials_text
    if not outputs:
        raise InputError("say where to send: --tracks 127.0.0.1:9000, --potentials 127.0.0.1:9001, or both")
    with Receiver([endpoint], ["doa"], newest=True, keys=keys) as receiver:
        run_until_stopped(bridge(receiver, outputs, slots, hops_per_s))
