"""Claims a path for a Unix socket, such as that of an ipc:// address."""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import stat


def listen_at(path: str) -> int:
    """The descriptor of a socket that listens at a path, or at "@name" in the abstract namespace.

    ZeroMQ would delete whatever is at the path. Here only a socket that nobody listens to any more
    makes way, and all else is an OSError.
    """
    with socket.socket(socket.AF_UNIX) as listener:
        listener.setblocking(False)
        if path.startswith("@"):
            listener.bind("\0" + path[1:])
            listener.listen()
            return listener.detach()
        folder = os.open(os.path.dirname(path) or ".", os.O_RDONLY | os.O_DIRECTORY)
        try:
            # Between its bind and its listen, another's socket would look abandoned.
            fcntl.flock(folder, fcntl.LOCK_EX)
            if _is_abandoned(path):
                os.unlink(path)
            listener.bind(path)
            listener.listen()
        finally:
            os.close(folder)
        return listener.detach()


def _is_abandoned(path: str) -> bool:
    if not os.path.lexists(path):
        return False
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(path) in (0, errno.EAGAIN):
            return False
        if not stat.S_ISSOCK(os.lstat(path).st_mode):
            raise FileExistsError(errno.EEXIST, "a file that is no socket has that name")
        return probe.connect_ex(path) == errno.ECONNREFUSED
