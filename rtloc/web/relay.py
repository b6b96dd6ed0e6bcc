"""Pass a daemon's messages on to one browser."""

import time
from contextlib import suppress

from aiohttp import web

from rtloc.stream.receiver import Receiver
from rtloc.stream.wire import payload_of

_TURN_S = 0.03  # faster than anyone can follow; a daemon that sends more is thinned out
_PULSE_S = 1.0


async def relay(receiver: Receiver, browser: web.WebSocketResponse) -> None:
    """Send payloads until the browser goes, and a `link` that says how the daemon is: at each change, and each
    second, so that the page can tell when this server has gone silent."""
    (daemon,) = receiver.daemons
    told, told_at = None, 0.0
    with suppress(ConnectionError):
        while not browser.closed:
            while message := receiver.receive(0):
                await browser.send_str(payload_of(message).decode())
            link = {"type": "link", "endpoint": daemon.endpoint, "alive": daemon.alive, "problem": daemon.problem}
            if link != told or time.monotonic() - told_at > _PULSE_S:
                told, told_at = link, time.monotonic()
                await browser.send_json(link)
            with suppress(TimeoutError):
                await browser.receive(timeout=_TURN_S)  # the page says nothing but goodbye
