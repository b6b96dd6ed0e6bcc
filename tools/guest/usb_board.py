"""A UMA-16 for the kernel's own USB audio driver: a USB Audio 2.0 device, served to vhci-hcd over USB/IP.

    python3 usb_board.py SOUND      # S32_LE, 16 channels, played in a loop

Only for a guest, as root. Starting it plugs the board in, ending it unplugs, and SIGUSR1 stalls or resumes.
"""

import select
import signal
import socket
import struct
import sys
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

CHANNELS, RATE_HZ = 16, 48000
_PACKET_S = 250e-6  # two microframes
_PACKET_BYTES = round(RATE_HZ * _PACKET_S) * CHANNELS * 4
_CLOCK, _MICROPHONES, _OUTPUT = 1, 2, 3  # the ids of the audio function's parts
_STRINGS = ["miniDSP", "UMA16v2"]

_SUBMIT, _UNLINK, _SUBMITTED, _UNLINKED = 1, 2, 3, 4
_STALLED, _CANCELLED = -32, -104  # EPIPE, ECONNRESET
_HIGH_SPEED = 3


def _descriptor(kind: int, layout: str, *fields: int) -> bytes:
    body = struct.pack(f"<{layout}", *fields)
    return bytes([len(body) + 2, kind]) + body


def _interface(number: int, alternative: int, endpoints: int, subclass: int) -> bytes:
    return _descriptor(4, "7B", number, alternative, endpoints, 1, subclass, 0x20, 0)


def _configuration() -> bytes:
    parts = [
        _descriptor(0x24, "6B", 0x0A, _CLOCK, 1, 1, 0, 0),  # fixed, with a rate that can be read
        _descriptor(0x24, "BBHBBBIBHB", 2, _MICROPHONES, 0x205, 0, _CLOCK, CHANNELS, 0, 0, 0, 0),
        _descriptor(0x24, "BBHBBBHB", 3, _OUTPUT, 0x101, 0, _MICROPHONES, _CLOCK, 0, 0),
    ]
    body = [
        _descriptor(11, "6B", 0, 2, 1, 0, 0x20, 0),  # two interfaces make one audio function
        _interface(0, 0, 0, 1),
        _descriptor(0x24, "BHBHB", 1, 0x200, 3, 9 + sum(map(len, parts)), 0),
        *parts,
        _interface(1, 0, 0, 2),
        _interface(1, 1, 1, 2),
        _descriptor(0x24, "4BIBIB", 1, _OUTPUT, 0, 1, 1, CHANNELS, 0, 0),  # PCM
        _descriptor(0x24, "4B", 2, 1, 4, 24),  # 24 bits in 4 bytes
        _descriptor(5, "BBHB", 0x81, 5, _PACKET_BYTES + CHANNELS * 4, 2),  # in, isochronous, asynchronous
        _descriptor(0x25, "4BH", 1, 0, 0, 0, 0),
    ]
    return _descriptor(2, "H5B", 9 + sum(map(len, body)), 2, 1, 0, 0x80, 250) + b"".join(body)


def _answer(request_type: int, request: int, value: int) -> bytes | None:
    """To a control request. None refuses it."""
    strings = [b"\x09\x04", *(text.encode("utf-16-le") for text in _STRINGS)]
    answers = {
        (0x80, 6, 0x100): _descriptor(1, "H4B3H4B", 0x200, 0xEF, 2, 1, 64, 0x2752, 0xFFFF, 0x100, 1, 2, 0, 1),
        (0x80, 6, 0x200): _configuration(),
        **{(0x80, 6, 0x300 + index): bytes([len(text) + 2, 3]) + text for index, text in enumerate(strings)},
        (0x80, 0, 0): bytes(2),  # the device's status
        (0xA1, 1, 0x100): struct.pack("<I", RATE_HZ),
        (0xA1, 2, 0x100): struct.pack("<H3I", 1, RATE_HZ, RATE_HZ, 0),  # the range of rates
    }
    return answers.get((request_type, request, value)) if request_type & 0x80 else b""


class _Transfer(NamedTuple):
    number: int
    places: list[tuple[int, ...]]  # each packet's offset and room in the driver's buffer


class Board:
    def __init__(self, sound: bytes) -> None:
        self.stalled = False
        self._sound, self._length, self._at = sound * 2, len(sound), 0
        self._waiting: deque[_Transfer] = deque()
        self._clock_s = 0.0  # up to when audio has been sent
        self._socket, kernels = socket.socketpair()
        with kernels:
            Path("/sys/devices/platform/vhci_hcd.0/attach").write_text(f"0 {kernels.fileno()} 1 {_HIGH_SPEED}")

    def serve(self) -> None:
        while True:
            if self.stalled or not self._waiting:
                asked = select.select([self._socket], [], [], 0.1)[0]
                self._clock_s = time.monotonic()
            else:
                due_s = self._clock_s + len(self._waiting[0].places) * _PACKET_S
                asked = select.select([self._socket], [], [], max(0.0, due_s - time.monotonic()))[0]
                if not asked:
                    self._clock_s = due_s
                    self._send_audio(self._waiting.popleft())
            if asked:
                self._take_command()

    def _take_command(self) -> None:
        command, number, _, inward, endpoint, target, length, _, packets, _, setup = struct.unpack(
            ">10I8s", self._receive(48)
        )
        if command == _UNLINK:
            kept = deque(transfer for transfer in self._waiting if transfer.number != target)
            self._reply(_UNLINKED, number, _CANCELLED if len(kept) < len(self._waiting) else 0)
            self._waiting = kept
        elif endpoint:
            self._waiting.append(_Transfer(number, list(struct.iter_unpack(">II8x", self._receive(16 * packets)))))
        else:
            sent = b"" if inward else self._receive(length)
            answer = _answer(*struct.unpack("<BBH4x", setup))
            data = (answer or b"")[:length]
            self._reply(_SUBMITTED, number, _STALLED if answer is None else 0, len(data or sent), 0, data)

    def _send_audio(self, transfer: _Transfer) -> None:
        size = len(transfer.places) * _PACKET_BYTES
        audio, self._at = self._sound[self._at : self._at + size], (self._at + size) % self._length
        packets = b"".join(struct.pack(">4I", *place, _PACKET_BYTES, 0) for place in transfer.places)
        self._reply(_SUBMITTED, transfer.number, 0, size, len(transfer.places), audio + packets)

    def _reply(self, kind: int, number: int, status: int, length: int = 0, packets: int = 0, data: bytes = b"") -> None:
        self._socket.sendall(struct.pack(">II12xiI4xI12x", kind, number, status, length, packets) + data)

    def _receive(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            data += self._socket.recv(size - len(data)) or sys.exit("the kernel has let go of the board")
        return data


if __name__ == "__main__":
    board = Board(Path(sys.argv[1]).read_bytes())
    signal.signal(signal.SIGUSR1, lambda *_: setattr(board, "stalled", not board.stalled))
    board.serve()
