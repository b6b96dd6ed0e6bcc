"""Times the `rtloc` of the working directory, which may be an older one: step_times.py SAMPLES.npy ARRAY [REPEATS]

Prints the CPU seconds of making a localizer, the least of some repeats for each step, and the peak resident MB.
"""

import json
import logging
import re
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path.cwd()))

from rtloc import Localizer, Settings


def steps_s(localizer: Localizer, path: str) -> list[float]:
    """The file is read a step at a time, so that it does not count as memory."""
    spent, (frames, channels) = [], np.load(path, "r").shape
    with Path(path).open("rb") as file:
        file.seek(-4 * frames * channels, 2)
        while len(block := np.fromfile(file, np.float32, localizer.frames_until_result * channels)):
            start_s = time.process_time()
            localizer.process(block.reshape(-1, channels))
            spent.append(time.process_time() - start_s)
    return spent


def main(path: str, array: str, repeats: str = "1") -> None:
    logging.disable(logging.WARNING)
    start_s = time.process_time()
    localizer = Localizer(Settings(array=array))
    start_s, runs = time.process_time() - start_s, [steps_s(localizer, path)]
    peak_mb = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    runs += [steps_s(Localizer(Settings(array=array)), path) for _ in range(int(repeats) - 1)]
    print(json.dumps([start_s, np.min(runs, 0).tolist(), peak_mb]))


if __name__ == "__main__":
    main(*sys.argv[1:])
