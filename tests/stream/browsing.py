import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.stream.support import DEADLINE_S, RTLOC, started, stop

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
CAMERA_FOV_DEG = 90  # of the fake camera, which shows a green mark where the talker of `recording` is
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium: apt-get install chromium")
expect.set_options(timeout=1000 * DEADLINE_S)


@contextmanager
def web(endpoint, port=0, *flags):
    with started(*RTLOC, "web", endpoint, "--port", port, *flags) as server:
        yield server.stdout.readline().strip()
        stop(server)


def centre(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
