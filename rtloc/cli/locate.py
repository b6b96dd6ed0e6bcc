"""`rtloc locate`: the localizer on recordings."""

import logging
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtloc.cli.figures import Figures, figure_options
from rtloc.cli.options import localizer_options, raw_options
from rtloc.cli.output import format_option, make_printer
from rtloc.cli.progress import ProgressLine
from rtloc.errors import RtlocError, exit_status

if TYPE_CHECKING:
    from rtloc.audio.reading import RawFormat
    from rtloc.offline.job import Finding, Job, Progress


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@format_option
@click.option("--whole", is_flag=True, help="Give one result for the whole of each recording.")
@figure_options
@click.option("--jobs", "-j", type=click.IntRange(0), default=1, metavar="N", help="Files at once; 0 is one a core.")
@localizer_options
@raw_options
def command(
    files: tuple[str, ...],
    output_format: str,
    whole: bool,
    figures: Figures,
    jobs: int,
    config_path: Path | None,
    localizer_flags: dict[str, Any],
    raw: "RawFormat",
) -> None:
    """Find the sources in recordings.

    FILE is WAV, RF64, W64, CAF, AIFF, AU, FLAC, NumPy, MATLAB, HDF5, raw PCM, a folder of mono files, or - for
    standard input. A file that cannot be read does not stop the others.
    """
    from rtloc.arrays.profiles import MonoRecording, array_of
    from rtloc.config import load_config
    from rtloc.messages import Result
    from rtloc.offline.job import Job

    settings = load_config(config_path, {"localizer": localizer_flags}).localizer
    array_of(settings)  # a bad array is one error, and not one for each file
    job = Job(
        settings,
        raw,
        whole,
        with_maps=whole and bool(figures.plot or figures.report),
        with_survey=figures.show_levels,
    )
    printer, failures = make_printer(output_format, files), []
    mono: dict[str, RtlocError] = {}
    drawing = figures.drawing(files, settings, _may_be_endless(files))
    with drawing as panels, _running(job, files, jobs) as run, ProgressLine() as progress:
        for number, file in enumerate(files):
            progress.begin(f"{number + 1}/{len(files)} {file}" if len(files) > 1 else file)
            try:
                for finding in run(number, progress.update):
                    if panels:
                        panels[number].add(finding)
                    if isinstance(finding, Result):
                        progress.before_output()
                        try:
                            printer.show(finding, file)
                        except BrokenPipeError:
                            if not panels or _may_be_endless(files):
                                raise
                            # A reader such as `head` has had enough, but the plot is still wanted whole.
                            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            except MonoRecording as error:
                mono[file] = error
                failures.append(exit_status(error))
            except RtlocError as error:
                logging.getLogger("rtloc").error("%s", error)
                failures.append(exit_status(error))
    if mono:
        logging.getLogger("rtloc").error("%s", _folder_hint(list(mono)) if len(mono) > 1 else next(iter(mono.values())))
    if failures and len(files) > max(len(mono), 1):
        logging.getLogger("rtloc").error("%d of %d recordings failed", len(failures), len(files))
    if failures:
        sys.exit(max(failures))


def _folder_hint(files: list[str]) -> str:
    folders = {str(Path(file).parent) for file in files}
    advice = f"give their folder: rtloc locate {shlex.quote(folders.pop())}" if len(folders) == 1 else ""
    return (
        f"{files[0]} and {len(files) - 1} more have 1 channel each. To read them as the channels of one recording, "
        f"{advice or 'put them in one folder and give that'}"
    )


def _may_be_endless(files: tuple[str, ...]) -> bool:
    return any(file == "-" or Path(file).is_fifo() or Path(file).is_char_device() for file in files)


@contextmanager
def _running(
    job: "Job", files: tuple[str, ...], jobs: int
) -> Iterator[Callable[[int, "Progress"], Iterator["Finding"]]]:
    """A function that gives the findings in the file of a given number."""
    processes = min(jobs or sys.maxsize, os.cpu_count() or 1, len(files))
    if processes == 1:
        yield lambda number, progress: job.run(files[number], progress)
        return
    from rtloc.offline.pool import Pool

    with Pool(job, files, processes) as pool:
        yield pool.run
