"""Messages of any topic from any number of daemons."""

import math
import time
from collections import deque
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Self

import zmq

from rtloc.errors import InputError
from rtloc.stream import DEFAULT_ENDPOINT
from rtloc.stream.keys import ClientKey, read_key
from rtloc.stream.link import Link
from rtloc.stream.wire import AnyMessage

KeyFile = str | PathLike[str]

_CHECK_INTERVAL_S = 0.25  # how often silence is looked into


class Receiver:
    """Receives `topics`, and always `status`. `keys` has one key file for all endpoints, or one for each."""

    def __init__(
        self, endpoints: Sequence[str], topics: Sequence[str], *, newest: bool = False, keys: Sequence[KeyFile] = ()
    ) -> None:
        endpoints = endpoints or [DEFAULT_ENDPOINT]
        if len(keys) not in (0, 1, len(endpoints)):
            raise InputError(f"{len(keys)} keys for {len(endpoints)} endpoints: give one for all, or one for each")
        loaded = [read_key(Path(path), ClientKey) for path in keys]
        key_of = {name: loaded[index % len(loaded)] if loaded else None for index, name in enumerate(endpoints)}
        self._context = zmq.Context()
        self._links: deque[Link] = deque()
        try:
            for endpoint, key in key_of.items():
                self._links.append(Link(self._context, endpoint, topics, newest, key))
        except BaseException:
            self.close()
            raise
        self.daemons = tuple(link.daemon for link in self._links)

    def receive(self, timeout_s: float | None = None) -> AnyMessage | None:
        """The next message, or None once `timeout_s` has passed."""
        if self._context.closed:
            raise ValueError("the subscription is closed")
        deadline = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        while True:
            for _ in range(len(self._links)):
                self._links.rotate()  # take turns, so that a busy daemon starves no other
                if message := self._links[0].receive():
                    return message
            wait_s = min(deadline - time.monotonic(), _CHECK_INTERVAL_S)
            if wait_s <= 0:
                return None
            waiting = [(socket, zmq.POLLIN) for link in self._links for socket in link.sockets]
            zmq.zmq_poll(waiting, math.ceil(1000 * wait_s))

    def close(self) -> None:
        while self._links:
            self._links.pop().close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
