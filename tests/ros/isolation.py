"""Run by `unshare`: readies new namespaces for ROS, and keeps them until its standard input ends."""

import fcntl
import socket
import struct
import subprocess
import sys

SET_FLAGS, UP = 0x8914, 1


def require_isolation():
    """DDS announces itself on every network that it finds."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this network has more than loopback")


if __name__ == "__main__":
    require_isolation()
    with socket.socket() as handle:
        fcntl.ioctl(handle, SET_FLAGS, struct.pack("16sH22x", b"lo", UP))
    # Fast DDS also finds its peers through shared memory.
    subprocess.run(["mount", "-t", "tmpfs", "ros", "/dev/shm"], check=True)
    print("ready", flush=True)
    sys.stdin.read()
