"""The flags that lay a map over a picture."""

import math
from pathlib import Path

import click

from rtloc.cli.options import Command
from rtloc.errors import InputError


def picture_options(command: Command) -> Command:
    """The command receives `picture` and `fov_deg`."""
    photo = "A photo taken from the board's middle, to lay the map over."
    fov = "The photo's field of view, from its left edge to its right."
    command = click.option("--fov", "fov_deg", type=click.FloatRange(10, 170), metavar="DEGREES", help=fov)(command)
    return click.option("--picture", type=Path, metavar="FILE", help=photo)(command)


def check_picture_flags(picture: Path | None, fov_deg: float | None) -> None:
    if (picture is None) != (fov_deg is None) or math.isnan(fov_deg or 0):
        raise InputError(
            "give --picture and --fov together: the photo, and how many degrees it spans from left to right"
        )
