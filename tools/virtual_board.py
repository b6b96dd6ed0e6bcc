"""A microphone board without hardware, which the real PortAudio finds and opens like any other.

    a thread with a clock -> a named pipe -> a PulseAudio server of our own -> ALSA's pulse plug-in -> PortAudio

A process sees the board, and none of the machine's own sound devices, if it is started with `board.env`.
"""

import ctypes.util
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from select import PIPE_BUF
from typing import Self

import numpy as np

# ALSA's plug-in asks for these positions, and PulseAudio would mix a source that has others.
_POSITIONS = ["front-left", "front-right", "rear-left", "rear-right", "front-center", "lfe", "side-left", "side-right"]
_SLOTS = (1, 2)
_TICK_S = 0.002
_BACKLOG_S = 0.25


def has_plug_in(name: str) -> bool:
    """Whether ALSA would find it."""
    folders = [*Path("/usr").glob("lib*/alsa-lib"), *Path("/usr/lib").glob("*/alsa-lib")]
    chosen = os.environ.get("ALSA_PLUGIN_DIR")
    return any(Path(each, f"libasound_module_pcm_{name}.so").exists() for each in ([chosen] if chosen else folders))


def missing_software() -> str | None:
    """What to do before a virtual board can be had, if anything."""
    if has_plug_in("pulse") and shutil.which("pulseaudio") and ctypes.util.find_library("portaudio"):
        return None
    return "the virtual board needs: sudo apt install libportaudio2 libasound2-plugins pulseaudio"


class VirtualBoard:
    """Starts unplugged. Once plugged in, it repeats `samples` on a clock that runs `speed` times as fast as ours."""

    def __init__(self, samples: np.ndarray, name: str = "UMA16v2", rate_hz: int = 48000, speed: float = 1.0) -> None:
        assert samples.shape[1] in (1, 2, 4, 8, 16, 32), (
            "PulseAudio reads its pipe in pages, which must hold whole frames"
        )
        self._channels, self._rate_hz, self._speed = samples.shape[1], rate_hz, speed
        self.folder = Path(tempfile.mkdtemp(prefix="board"))  # short, since a socket's path has a limit
        self._server: subprocess.Popen[bytes] | None = None
        self._clock: threading.Thread | None = None
        self._stalled = False
        self._due_s = 0.0
        self.play(samples)
        inputs = [f'pcm.{name}_card{slot} {{ type pulse server "unix:{self.folder}/{slot}" }}' for slot in _SLOTS]
        # The decoy gives endless zeros on any number of channels, as a machine's default input can.
        # One slot is always empty, which is as well: PortAudio 19.6 aborts if it can open all that ALSA lists.
        (self.folder / "alsa.conf").write_text("\n".join(["pcm.decoy { type null }", *inputs]))
        (self.folder / "pulse.conf").write_text("autospawn = no\nenable-shm = no\n")
        self.env = {name: value for name, value in os.environ.items() if name != "DISPLAY"} | {
            "ALSA_CONFIG_PATH": str(self.folder / "alsa.conf"),
            "PULSE_CLIENTCONFIG": str(self.folder / "pulse.conf"),
            "PULSE_COOKIE": str(self.folder / "cookie"),
            "PULSE_RUNTIME_PATH": str(self.folder),
            "PULSE_STATE_PATH": str(self.folder),
            "PULSE_SERVER": f"unix:{self.folder}/none",
            "JACK_DEFAULT_SERVER": self.folder.name,
            "JACK_NO_START_SERVER": "1",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            "DBUS_SYSTEM_BUS_ADDRESS": "disabled:",
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()
        shutil.rmtree(self.folder)

    def play(self, samples: np.ndarray) -> None:
        """Change the sound. Like the UMA-16, the board puts 24 bits at the top of each 32."""
        steps = np.rint(samples.astype(float) * 2**23).clip(-(2**23), 2**23 - 1)
        self._sound = (steps.astype("<i4") << 8).tobytes()

    def configure(self, text: str) -> None:
        """Add to ALSA's configuration."""
        with (self.folder / "alsa.conf").open("a") as file:
            file.write(f"\n{text}\n")

    def add_pipewire(self) -> None:
        """ALSA's plug-in for PipeWire, with no server behind it. Where it is installed, it leaks at each try."""
        self.configure(f'pcm.pipewire {{ type pipewire server "{self.folder}/none" }}')

    def break_portaudio(self) -> None:
        """PortAudio gives up as it starts, as it does when a back end misses its server. ALSA itself still works."""
        self.configure("pcm.unreadable { type 0 }")

    def plug(self, slot: int = 1) -> None:
        """The input's name ends in the slot, as a real one's does in a card number that changes."""
        pipe, door = self.folder / "pipe", self.folder / str(slot)
        for leftover in (pipe, door):
            leftover.unlink(missing_ok=True)
        positions = [*_POSITIONS, *(f"aux{number}" for number in range(24))][: self._channels]
        script = self.folder / "server.pa"
        script.write_text(
            f"load-module module-pipe-source file={pipe} format=s32le rate={self._rate_hz} "
            f"channels={self._channels} channel_map={','.join(positions)}\n"
            f"load-module module-native-protocol-unix socket={door} auth-anonymous=yes\n"
        )
        options = ["--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm", "--realtime=no", "--high-priority=no"]
        self._server = subprocess.Popen(
            ["pulseaudio", "-n", f"--file={script}", "--daemonize=no", "--log-target=null", *options],
            env=self.env | {"HOME": str(self.folder)},
            stderr=subprocess.DEVNULL,
        )
        _wait_until_open(door)
        self._stalled = False
        self._clock = threading.Thread(target=self._tick, args=(os.open(pipe, os.O_WRONLY), self._server), daemon=True)
        self._clock.start()

    def unplug(self) -> None:
        """The stream ends, and the board leaves the list. This also ends a freeze."""
        if self._server:
            self._server.kill()
            self._server.wait()
        if self._clock:
            self._clock.join()
        self._server = self._clock = None

    def stall(self) -> None:
        """The board stays listed and can be opened, but no audio comes. PortAudio does not notice."""
        self._stalled = True

    def resume(self) -> None:
        self._stalled = False

    def lose(self, seconds: float) -> None:
        """So much audio never arrives, and the driver sets no flag."""
        self._due_s += seconds

    def freeze(self) -> None:
        """The driver wedges: every call that reaches it hangs, even the one that aborts a stream."""
        assert self._server
        self._server.send_signal(signal.SIGSTOP)

    def _tick(self, pipe: int, server: "subprocess.Popen[bytes]") -> None:
        frame_bytes = 4 * self._channels
        packet_bytes = min(PIPE_BUF // frame_bytes, round(_TICK_S * self._rate_hz)) * frame_bytes
        self._due_s, at = time.monotonic(), 0
        with suppress(BrokenPipeError), os.fdopen(pipe, "wb", buffering=0) as file:
            while server.returncode is None:
                if self._stalled:
                    self._due_s = time.monotonic() + _TICK_S
                if (early_s := self._due_s - time.monotonic()) > 0:
                    time.sleep(min(early_s, _TICK_S))
                    continue
                sound = self._sound
                at = at if at < len(sound) else 0
                written = file.write(sound[at : at + packet_bytes])
                at += written
                if time.monotonic() - self._due_s > _BACKLOG_S:  # nobody was listening, and a board keeps nothing
                    self._due_s = time.monotonic()
                self._due_s += written / frame_bytes / (self._rate_hz * self._speed)


def _wait_until_open(door: Path) -> None:
    deadline_s = time.monotonic() + 30
    while time.monotonic() < deadline_s:
        with socket.socket(socket.AF_UNIX) as knock:
            if knock.connect_ex(str(door)) == 0:
                return
        time.sleep(0.01)
    raise TimeoutError("PulseAudio did not start")
