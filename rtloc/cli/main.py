"""The entry point: finds the subcommand and turns failures into messages and exit statuses."""

import sys
from importlib import import_module

import click

from rtloc.errors import InputError, RtlocError

# Each is the module `rtloc.cli.<name>`, which defines `command` and imports anything heavy only when it runs.
COMMANDS = [
    "run",
    "listen",
    "locate",
    "demo",
    "web",
    "simulate",
    "record",
    "devices",
    "doctor",
    "config",
    "keys",
    "schema",
    "odas-bridge",
]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"rtloc.cli.{cmd_name.replace('-', '_')}").command if cmd_name in COMMANDS else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rtloc")
def _rtloc() -> None:
    """Find the directions of sounds with a microphone array. To see it work with no hardware: rtloc demo"""


def main() -> None:
    try:
        _rtloc(prog_name="rtloc")
    except RtlocError as error:
        click.echo(f"rtloc: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
