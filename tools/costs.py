"""What a piece of work costs in CPU time and memory. Linux only."""

import os
import re
import resource
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path


def cpu_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The median of some runs."""
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return statistics.median(spent)


def command_cost(command: Sequence[str | Path], folder: Path) -> tuple[float, float]:
    """CPU seconds and peak resident MB. The peak is polled, since the one that `wait` gives includes the parent's."""
    before, peak_kb = resource.getrusage(resource.RUSAGE_CHILDREN), 0
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            peak_kb = int(found[1]) if found else peak_kb
            time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, peak_kb / 1024


def process_cost(pid: int) -> tuple[float, float]:
    """The CPU seconds so far and the resident MB of a process that is running."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(
        fields[21]
    ) * resource.getpagesize() / 1e6
