"""`rtloc run` as a process, watched through a plain pyzmq subscriber. For the tests and the tools."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import zmq

ROOT = Path(__file__).resolve().parent.parent
PATIENCE_S = 90.0  # for a loaded machine that has to compile the kernels first

Payload = dict[str, Any]


def free_endpoint() -> str:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def rtloc_command(prelude: str = "") -> list[str]:
    """`prelude` is Python that runs in the process first, to plant a fault that cannot be caused from outside."""
    if not prelude:
        return [sys.executable, "-m", "rtloc"]
    return [sys.executable, "-c", f"{prelude}\nfrom rtloc.cli.main import main\nmain()"]


def subscriber(endpoint: str, topics: Sequence[str], **options: int) -> zmq.Socket:
    listener: zmq.Socket = zmq.Context.instance().socket(zmq.SUB)
    for name, value in {"linger": 0, "reconnect_ivl": 20, **options}.items():
        setattr(listener, name, value)
    for topic in topics:
        listener.subscribe(topic)
    listener.connect(endpoint)
    return listener


class RunningDaemon:
    """Binds to a free port, unless `endpoint` says where the arguments make it bind."""

    def __init__(
        self,
        *arguments: object,
        env: Mapping[str, str] | None = None,
        topics: Sequence[str] = ("doa", "status"),
        prelude: str = "",
        endpoint: str | None = None,
    ) -> None:
        self.endpoint = endpoint or free_endpoint()
        self.seen: list[Payload] = []
        self.socket = subscriber(self.endpoint, topics)
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self.process = subprocess.Popen(
            [*rtloc_command(prelude), "run", *map(str, arguments), *(() if endpoint else ("--bind", self.endpoint))],
            env={**(env or os.environ), "PYTHONPATH": str(ROOT)},
            stdin=subprocess.DEVNULL,
            stderr=self._log,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        self.socket.close()
        self._log.close()

    @property
    def log(self) -> str:
        return os.pread(self._log.fileno(), 1 << 20, 0).decode()

    def receive(self, timeout_s: float) -> Payload | None:
        """The next payload, with the time of its arrival added as `received_s`."""
        if not self.socket.poll(round(1000 * timeout_s)):
            return None
        frame, received_s = self.socket.recv(), time.time()
        topic, _, text = frame.partition(b" ")
        payload = json.loads(text) | {"received_s": received_s}
        assert payload["type"] == topic.decode()
        self.seen.append(payload)
        return payload

    def wait_for(self, topic: str, condition: Callable[[Payload], object] = bool, **fields: object) -> Payload:
        deadline_s = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline_s:
            ended = self.process.poll() is not None
            payload = self.receive(0.2)
            if payload is None and ended:
                break
            if payload and payload["type"] == topic and fields.items() <= payload.items() and condition(payload):
                return payload
        raise AssertionError(f"no such {topic} came; the last was {self.of(topic)[-1:]}, and the log says:\n{self.log}")

    def wait_for_audio(self, stream_time_s: float) -> Payload:
        """The first result that late, however long that takes while results keep coming."""
        while (result := self.wait_for("doa"))["stream_time_s"] < stream_time_s:
            pass
        return result

    def wait_for_reason(self, words: str) -> Payload:
        return self.wait_for("status", lambda status: words in status["reason"])

    def of(self, topic: str) -> list[Payload]:
        return [payload for payload in self.seen if payload["type"] == topic]

    def stop(self, signal_number: int = signal.SIGTERM) -> int:
        self.process.send_signal(signal_number)
        return self.process.wait(PATIENCE_S)

    def resident_mb(self, field: str = "VmRSS") -> float:
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(field))

    def threads_and_descriptors(self) -> tuple[int, int]:
        threads, descriptors = (len([*Path(f"/proc/{self.process.pid}", part).iterdir()]) for part in ("task", "fd"))
        return threads, descriptors
