"""What Linux knows of its sound cards. PortAudio leaves out a card that it cannot open; the kernel says why."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from rtloc.audio.capture import libasound
from rtloc.audio.capture.backend import without_chatter

PROC = Path("/proc")
DEVICE_NODES = Path("/dev/snd")
SYSFS = Path("/sys/class/sound")


@dataclass(frozen=True)
class Card:
    number: int  # changes from one plugging to the next
    id: str  # stays, and a udev rule can set it
    name: str
    plugging: int  # differs each time, even if the number does not

    @property
    def address(self) -> str:
        """How PortAudio's names of this card's inputs refer to it."""
        return f"hw:{self.number},"

    def inputs(self) -> list[tuple[int, str]]:
        """The number and name of each device on the card that can capture."""
        names = dict(re.findall(rf"^0*{self.number}-0*(\d+): .*? : (.*?) : ", _read(PROC / "asound/pcm"), re.MULTILINE))
        numbers = [node.name.partition("D")[2][:-1] for node in DEVICE_NODES.glob(f"pcmC{self.number}D*c")]
        return sorted((int(number), names.get(number, "-")) for number in numbers)

    def holder(self) -> str | None:
        """The program that is capturing from the card, if any."""
        for status in sorted(PROC.glob(f"asound/card{self.number}/pcm*c/sub*/status")):
            if owner := re.search(r"^owner_pid\s*:\s*(\d+)", _read(status), re.MULTILINE):
                return _program(owner[1])
        return None

    def forbidden(self) -> bool:
        nodes = [*DEVICE_NODES.glob(f"pcmC{self.number}D*c"), *DEVICE_NODES.glob(f"controlC{self.number}")]
        return not nodes or not all(os.access(node, os.R_OK | os.W_OK) for node in nodes)


def present() -> list[Card]:
    """None on other systems."""
    if listing := _read(PROC / "asound/cards"):
        lines = re.findall(r"^\s*(\d+) \[(.*?)\s*\]: .*? - (.*)$", listing, re.MULTILINE)
        return [Card(int(number), card_id, name.strip(), _plugging(int(number))) for number, card_id, name in lines]
    found = []  # a container hides that file
    for number in sorted(int(node.name.removeprefix("controlC")) for node in DEVICE_NODES.glob("controlC*")):
        with suppress(OSError):
            plugging = _plugging(number)
            found.append(Card(number, _read(SYSFS / f"card{number}/id").strip(), _name(number, plugging), plugging))
    return found


def _plugging(number: int) -> int:
    with suppress(OSError):
        return (SYSFS / f"card{number}").stat().st_ino
    return 0


@lru_cache(maxsize=64)
def _name(number: int, _plugging: int) -> str:
    """Remembered, since asking opens the card's controls."""
    if not libasound.library():
        raise OSError("no ALSA")
    with without_chatter():
        return libasound.card_name(number)


def _program(thread_id: str) -> str:
    """The kernel names the thread that opened the card."""
    process = re.search(r"^Tgid:\s*(\d+)", _read(PROC / thread_id / "status"), re.MULTILINE)
    if not process:
        return f"process {thread_id}" if int(thread_id) else "a process outside this container"
    return f"{_read(PROC / process[1] / 'comm').strip()} (process {process[1]})"


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
