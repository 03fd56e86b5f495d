"""Reading and writing bytes so that a crash, a full disk or a second process loses nothing."""

import contextlib
import errno
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from designkit import limits
from designkit.errors import ComputationError, InputError
from designkit.messages import log

PathLike: TypeAlias = str | os.PathLike[str]
STANDARD = "-"  # standard input or output
_QUIET_SECONDS = 2  # a shorter wait for a lock is not worth a message


class WriteError(ComputationError):
    """A file could not be written. What was there before is unchanged."""


def read_bytes(path: PathLike, limit: int) -> bytes:
    try:
        if str(path) == STANDARD:
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    limits.check(len(data), limit, f"bytes in {path}")
    return data


def check_destination(path: PathLike | None) -> None:
    """Refuse a path that cannot be a file before the work is done, not after."""
    if path is None or str(path) == STANDARD:
        return
    if Path(path).is_dir():
        raise InputError(f"cannot write {path}: it is a folder. Give a file name.")
    if not Path(path).parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {Path(path).parent} does not exist.")


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}.") from None
    return Path(path)


def write_bytes(path: PathLike, data: bytes, expected: bytes | None = None) -> bool:
    """Replace the file in one step. With `expected`, do nothing and return False if it no longer holds those bytes."""
    if str(path) == STANDARD:
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return True
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device
            Path(path).write_bytes(data)
            return True
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "It is read-only")
        with open(temporary, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        if expected is not None and target.read_bytes() != expected:
            return False
        os.replace(temporary, target)
        return True
    except OSError as error:
        hint = " If it is open in a spreadsheet program, close it." if isinstance(error, PermissionError) else ""
        raise WriteError(f"cannot write {path}: {error.strerror}.{hint}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def beside(path: PathLike, suffix: str) -> Path:
    return Path(f"{path}{suffix}")


@contextlib.contextmanager
def locked(path: PathLike, purpose: str = "edit") -> Iterator[None]:
    """Wait for other designkit commands with the same purpose on this file. The system frees a dead one's lock."""
    from filelock import FileLock, Timeout

    target = Path(os.path.realpath(path))
    if not target.is_file():
        raise InputError(f"cannot change {path}: it is not an existing file.")
    lock = FileLock(target.with_name(f".{target.name}.{purpose}.lock"))
    try:
        try:
            lock.acquire(timeout=_QUIET_SECONDS)
        except Timeout:
            log.info(f"Waiting for another designkit command that is using {path}.")
            lock.acquire()
    except OSError as error:
        raise WriteError(f"cannot lock {path}: {error.strerror}. Its folder must be writable.") from None
    try:
        yield
    finally:
        lock.release()
