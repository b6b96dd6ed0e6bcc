"""One TCP connection to a program written for ODAS. That program is the server."""

import asyncio
import logging
import os
import socket

from rtloc.stream.endpoints import split_remote_address

log = logging.getLogger("rtloc")

_RETRY_S = 0.5
_CONNECT_S = 5.0
_KERNEL_BUFFER_BYTES = 16 * 1024  # a reader that falls behind gets little that is stale


class Connection(asyncio.Protocol):
    """Sends whole hops while the program is there and reading, and drops them while it is not.

    Up to `backlog_bytes` may wait for a reader, beside what the kernel holds.
    """

    def __init__(self, name: str, address: str, backlog_bytes: int = 0) -> None:
        self._backlog_bytes = backlog_bytes
        self._name = f"{name} to {address}"
        self._host, self._port = split_remote_address(address)
        self._transport: asyncio.Transport | None = None
        self._problem: str | None = None

    @property
    def connected(self) -> bool:
        return self._transport is not None

    def send(self, data: bytes) -> None:
        transport = self._transport
        if transport and not transport.is_closing() and transport.get_write_buffer_size() <= self._backlog_bytes:
            transport.write(data)

    async def keep_connected(self) -> None:
        try:
            while True:
                if not self._transport:
                    await self._connect()
                await asyncio.sleep(_RETRY_S)
        finally:
            if self._transport:
                self._transport.abort()
                self._transport = None

    def eof_received(self) -> bool:
        """A program that only reads may close its own half. If it is really gone, the next write shows that."""
        return True

    def connection_lost(self, exc: Exception | None) -> None:
        if self._transport:
            self._transport = None
            self._report("the program went away")

    async def _connect(self) -> None:
        try:
            async with asyncio.timeout(_CONNECT_S):
                transport, _ = await asyncio.get_running_loop().create_connection(lambda: self, self._host, self._port)
        except (OSError, UnicodeError) as error:
            self._report(_cause(error))
            return
        if not transport.is_closing():
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _KERNEL_BUFFER_BYTES)
            self._transport, self._problem = transport, None
            log.info("sending %s", self._name)

    def _report(self, problem: str) -> None:
        if self._problem is None:  # once for each outage
            log.warning("cannot send %s: %s; trying again until it works", self._name, problem)
        self._problem = problem


def _cause(error: OSError | UnicodeError) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "no such host"
    return os.strerror(error.errno) if error.errno else "no answer"
