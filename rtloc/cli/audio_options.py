"""The flags of the commands that separate, and of those that take one version of the audio."""

from functools import wraps
from typing import Any

import click

from rtloc.cli.options import Command, Numbers
from rtloc.settings import AudioSettings

_DEFAULTS = AudioSettings()


def audio_options(command: Command) -> Command:
    """The command receives `audio_flags`, for `load_config(config_path, {"audio": audio_flags})`."""

    @click.option(
        "--beam",
        type=Numbers(2, example="30,-10"),
        multiple=True,
        metavar="AZ,EL",
        help="Also listen in this direction all the time. May be repeated; the ids are -1, -2...",
    )
    @click.option(
        "--audio-rate", type=int, metavar="HZ", help=f"Of the sources' audio.  [default: {_DEFAULTS.sample_rate_hz}]"
    )
    @click.option("--audio-gain", type=float, metavar="DB", help="A fixed gain; by default it suits each source.")
    @click.option(
        "--audio-latency",
        type=float,
        metavar="SECONDS",
        help=f"The most that live audio may lag, from 0.06; less takes more CPU.  [default: {_DEFAULTS.latency_s}]",
    )
    @wraps(command)
    def gathered(*args: Any, **flags: Any) -> Any:
        audio_flags = {
            "beams": flags.pop("beam") or None,
            "sample_rate_hz": flags.pop("audio_rate"),
            "gain_db": flags.pop("audio_gain"),
            "latency_s": flags.pop("audio_latency"),
        }
        return command(*args, audio_flags=audio_flags, **flags)

    return gathered


post_filter_option = click.option(
    "--post-filter/--no-post-filter",
    default=True,
    help="Without it, more of the others is left, and the voice is less distorted.  [default: with]",
)
