"""Listen on an ipc path. ZeroMQ's own bind would delete whatever is there, a running daemon's socket included."""

import errno
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rtloc.errors import InputError, RtlocError


@contextmanager
def listening(address: str) -> Iterator[int]:
    """The descriptor of a listening socket, which the caller must close. Its file is removed on the way out."""
    if address == "*":
        raise InputError("ipc://* names no path; give one, as in ipc:///run/rtloc/doa")
    abstract = address.startswith("@")  # Linux's names that are not files
    path = Path(address).absolute()
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            if not abstract:
                _remove_if_stale(address)
            listener.bind("\0" + address[1:] if abstract else address)
            listener.listen()
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise RtlocError(f"ipc://{address} is in use; is another rtloc running?") from None
            raise InputError(f"cannot publish on ipc://{address}: {error.strerror or error}") from None
        listener.setblocking(False)
        descriptor = listener.detach()
    ours = None if abstract else path.lstat().st_ino
    try:
        yield descriptor
    finally:
        with suppress(OSError):
            if path.is_socket() and path.lstat().st_ino == ours:
                path.unlink()


def _remove_if_stale(address: str) -> None:
    path = Path(address)
    if path.is_symlink() or (path.exists() and not path.is_socket()):
        raise InputError(f"cannot publish on ipc://{address}: that path exists and is not a socket")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(address) == errno.ECONNREFUSED:
            path.unlink(missing_ok=True)
