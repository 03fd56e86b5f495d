"""A lock between processes, which the system frees when its holder dies.

Unlike those of the usual libraries, any user can take it, a child can inherit it, and it costs nothing to import.
"""

import contextlib
import errno
import os
import sys
import time

from designkit.files.access import PathLike

_NO_LOCKS_HERE = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_SECONDS_TO_SIGN = 5  # a marker that is still empty after this was left by a crash


class Lock:
    def __init__(self, path: PathLike) -> None:
        self.path = os.fspath(path)
        self.descriptor: int | None = None
        self.marker: str | None = None  # the file that stands in, on a file system without locks

    def take(self) -> bool:
        """False if another holds it. Raises OSError if it cannot be had at all."""
        descriptor = _open(self.path)
        try:
            _lock(descriptor)
        except OSError as error:
            os.close(descriptor)
            if error.errno in _NO_LOCKS_HERE:
                self.marker = self.path + ".held"
                return _mark(self.marker)
            if isinstance(error, BlockingIOError | PermissionError):
                return False
            raise
        self.descriptor = descriptor
        return True

    def release(self) -> None:
        with contextlib.suppress(OSError):
            if self.descriptor is None:
                os.unlink(str(self.marker))
            else:
                _unlock(self.descriptor)  # for any child that still has the descriptor, too
                os.close(self.descriptor)
        self.descriptor = None


def _open(path: str) -> int:
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        try:
            return os.open(path, os.O_RDWR)
        except PermissionError:  # another user's, and reading is enough
            return os.open(path, os.O_RDONLY)
    with contextlib.suppress(OSError):
        os.chmod(path, 0o666)  # it stays empty
    return descriptor


if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _unlock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _unlock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_UN)


def _mark(path: str) -> bool:
    """Making a file is atomic everywhere. It names its maker, so that a dead one's can be removed."""
    import socket

    here = socket.gethostname()
    with contextlib.suppress(FileNotFoundError, PermissionError):
        if _is_abandoned(path, here):
            os.unlink(path)
    try:
        with open(path, "x", encoding="utf-8") as file:
            file.write(f"{os.getpid()} {here}")
    except FileExistsError:
        return False
    return True


def _is_abandoned(path: str, here: str) -> bool:
    with open(path, encoding="utf-8") as file:
        process, _, host = file.read().partition(" ")
    if not process.isdigit():
        return time.time() - os.stat(path).st_mtime > _SECONDS_TO_SIGN
    if host != here or sys.platform == "win32":  # there, signal 0 is Ctrl-C
        return False
    try:
        os.kill(int(process), 0)
    except ProcessLookupError:
        return True
    return False
