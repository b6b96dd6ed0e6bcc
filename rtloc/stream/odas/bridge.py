"""Repeat the newest result at ODAS's pace, since its clients measure time by counting hops."""

import asyncio
import logging
import time
from collections.abc import Callable

from rtloc.messages import Result, Status
from rtloc.stream.odas.connection import Connection
from rtloc.stream.odas.layout import Slots, fill_slots
from rtloc.stream.receiver import Receiver

log = logging.getLogger("rtloc")

Outputs = dict[Connection, Callable[[int, Slots], str]]

_STALE_S = 1.5  # a daemon gives at least one result a second
_CLOSING_HOPS = 2  # odas_web shows a hop only when the next one begins


async def bridge(receiver: Receiver, outputs: Outputs, slot_count: int, hops_per_s: float) -> None:
    """Run until cancelled. When results stop, the tracks are ended and the hops stop too."""
    async with asyncio.TaskGroup() as tasks:
        for connection in outputs:
            tasks.create_task(connection.keep_connected())
        await _send_hops(receiver, outputs, slot_count, 1 / hops_per_s)


async def _send_hops(receiver: Receiver, outputs: Outputs, slot_count: int, hop_s: float) -> None:
    empty: Slots = [None] * slot_count
    slots, mount = empty, "flat"
    hop = hops_left = 0
    due = fresh_until = time.monotonic()
    while True:
        while message := receiver.receive(0):
            if isinstance(message, Result):
                slots = fill_slots(slots, message.sources)
                fresh_until, hops_left = time.monotonic() + _STALE_S, _CLOSING_HOPS
            elif isinstance(message, Status) and message.mount != mount:
                mount = message.mount
                if mount != "flat":
                    log.info("directions are for the %s mount; `rtloc run --mount flat` gives ODAS's own axes", mount)
        if hops_left and any(connection.connected for connection in outputs):
            if time.monotonic() > fresh_until:
                slots, hops_left = empty, hops_left - 1
            hop += 1
            for connection, text_of in outputs.items():
                connection.send(text_of(hop, slots))
        due = max(due + hop_s, time.monotonic())
        await asyncio.sleep(due - time.monotonic())
