"""What Linux knows of its sound cards. PortAudio leaves out a card that it cannot open; the kernel says why."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

PROC = Path("/proc")
DEVICE_NODES = Path("/dev/snd")


@dataclass(frozen=True)
class Card:
    number: int  # changes from one plugging to the next
    id: str  # stays, and a udev rule can set it
    name: str

    @property
    def address(self) -> str:
        """How PortAudio's names of this card's inputs refer to it."""
        return f"hw:{self.number},"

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
    lines = re.findall(r"^\s*(\d+) \[(.*?)\s*\]: .*? - (.*)$", _read(PROC / "asound/cards"), re.MULTILINE)
    return [Card(int(number), card_id, name.strip()) for number, card_id, name in lines]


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
