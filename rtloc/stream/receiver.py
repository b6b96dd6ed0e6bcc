"""Messages of any topic from any number of daemons."""

import logging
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
from rtloc.stream.link import Daemon, Link
from rtloc.stream.wire import AnyMessage, topic_of

log = logging.getLogger("rtloc")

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
        self._topics = topics
        self._namesakes: set[str] = set()
        self._context = zmq.Context()
        self._links: deque[Link] = deque()
        try:
            for endpoint, key in key_of.items():
                self._links.append(Link(self._context, endpoint, topics, newest, key))
        except BaseException:
            self.close()
            raise
        self.daemons = tuple(link.daemon for link in self._links)

    def receive(self, timeout_s: float) -> AnyMessage | None:
        """The next message, or None once `timeout_s` has passed."""
        if self._context.closed:
            raise ValueError("the subscription is closed")
        deadline = time.monotonic() + timeout_s
        while True:
            for _ in range(len(self._links)):
                self._links.rotate()  # take turns, so that a busy daemon starves no other
                if message := self._links[0].receive():
                    self._warn_of_namesakes()
                    return message
            wait_s = min(deadline - time.monotonic(), _CHECK_INTERVAL_S)
            if wait_s <= 0:
                return None
            waiting = [(socket, zmq.POLLIN) for link in self._links for socket in link.sockets]
            zmq.zmq_poll(waiting, math.ceil(1000 * wait_s))

    def next_wanted(self, timeout_s: float | None = None) -> AnyMessage:
        """The next message of `topics`. After `timeout_s`, a TimeoutError says why none came."""
        deadline = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        while message := self.receive(deadline - time.monotonic()):
            if topic_of(message) in self._topics:
                return message
        raise self.timed_out(timeout_s or 0)

    def timed_out(self, timeout_s: float) -> TimeoutError:
        causes = "; ".join(f"{daemon.endpoint}: {_cause_of_silence(daemon)}" for daemon in self.daemons)
        return TimeoutError(f"no result for {timeout_s:g} s ({causes})")

    def close(self) -> None:
        while self._links:
            self._links.pop().close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _warn_of_namesakes(self) -> None:
        """Boards of one kind have the same `array_id` by default, and their merged results cannot be told apart."""
        names = [daemon.status.array_id for daemon in self.daemons if daemon.alive and daemon.status]
        for name in {name for name in names if names.count(name) > 1} - self._namesakes:
            self._namesakes.add(name)
            log.warning("several daemons have the array_id %r; give each its own with `rtloc run --array-id`", name)


def _cause_of_silence(daemon: Daemon) -> str:
    if daemon.problem:
        return daemon.problem
    return f"the daemon is {daemon.status.state}" if daemon.alive and daemon.status else "no daemon answers"
