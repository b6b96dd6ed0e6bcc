"""Repeat the newest result at ODAS's pace, since its clients measure time by counting hops."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from rtloc.messages import Audio, Result, Status
from rtloc.stream import NO_AUDIO
from rtloc.stream.odas.connection import Connection
from rtloc.stream.odas.layout import Slots, fill_slots
from rtloc.stream.receiver import Receiver

if TYPE_CHECKING:
    from rtloc.stream.odas.audio_port import AudioPort

log = logging.getLogger("rtloc")

Outputs = dict[Connection, Callable[[int, Slots], str]]

_STALE_S = 1.5  # a daemon gives at least one result a second
_CLOSING_HOPS = 2  # odas_web shows a hop only when the next one begins


async def bridge(
    receiver: Receiver, outputs: Outputs, slot_count: int, hops_per_s: float, ports: Sequence["AudioPort"] = ()
) -> None:
    """Run until cancelled. When results stop, the tracks are ended and the hops stop too."""
    async with asyncio.TaskGroup() as tasks:
        for connection in [*outputs, *(port.connection for port in ports)]:
            tasks.create_task(connection.keep_connected())
        await _send_hops(receiver, outputs, slot_count, 1 / hops_per_s, ports)


async def _send_hops(
    receiver: Receiver, outputs: Outputs, slot_count: int, hop_s: float, ports: Sequence["AudioPort"]
) -> None:
    empty: Slots = [None] * slot_count
    slots, status = empty, None
    hop = hops_left = 0
    due = fresh_until = time.monotonic()
    while True:
        while message := receiver.receive(0):
            if isinstance(message, Result):
                slots = fill_slots(slots, message.sources)
                fresh_until, hops_left = time.monotonic() + _STALE_S, _CLOSING_HOPS
            elif isinstance(message, Audio):
                for port in ports:
                    port.send(message, slots)
            elif isinstance(message, Status):
                _remark_on(message, status, needs_audio=bool(ports))
                status = message
                if status.state != "running":
                    for port in ports:
                        port.flush(slots)
        if hops_left and any(connection.connected for connection in outputs):
            if time.monotonic() > fresh_until:
                slots, hops_left = empty, hops_left - 1
            hop += 1
            for connection, text_of in outputs.items():
                connection.send(text_of(hop, slots).encode())
        due = max(due + hop_s, time.monotonic())
        await asyncio.sleep(due - time.monotonic())


def _remark_on(status: Status, before: Status | None, needs_audio: bool) -> None:
    if status.mount not in ("flat", before and before.mount):
        log.info("directions are for the %s mount; `rtloc run --mount flat` gives ODAS's own axes", status.mount)
    if needs_audio and not status.audio and (before is None or before.audio):
        log.warning("%s", NO_AUDIO)
