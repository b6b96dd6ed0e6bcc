"""Encrypt a publisher's traffic and admit only listed clients. CURVE alone admits whoever knows the public key."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from rtloc.stream.keys import allowed_clients, server_key

log = logging.getLogger("rtloc")

_WARNING_INTERVAL_S = 60.0  # a refused client tries again and again


class _GuestList:
    """Reads the folder at each handshake, so that adding or removing a client needs no restart."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._quiet_until = 0.0

    def callback(self, domain: str, key: bytes) -> bool:
        try:
            allowed = key.decode() in allowed_clients(self._folder).values()
        except OSError:
            allowed = False
        if not allowed and time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _WARNING_INTERVAL_S
            log.warning("refused a subscriber whose key is not in %s", self._folder / "clients")
        return allowed


@contextmanager
def admitting_listed_clients(socket: zmq.Socket, folder: Path) -> Iterator[None]:
    """Enter before binding `socket`, and leave after closing it."""
    key = server_key(folder)
    if not allowed_clients(folder):
        log.warning("%s lists no clients, so nobody can subscribe until `rtloc keys add`", folder)
    authenticator = ThreadAuthenticator(socket.context)
    authenticator.configure_curve_callback(credentials_provider=_GuestList(folder))
    authenticator.start()
    try:
        socket.curve_secretkey = key.secret_key.encode()
        socket.curve_publickey = key.public_key.encode()
        socket.curve_server = True
        yield
    finally:
        authenticator.stop()
