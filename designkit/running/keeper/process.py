"""One simulator process: starting it, passing on what it prints, and ending it gently."""

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import IO, Any

from designkit.files.access import open_like
from designkit.running.keeper.job import EXITED, STOPPED, TIMED_OUT, Job

_KEPT_BYTES = 5_000_000  # in memory, from the end of each stream
_TICK, _LAST_WORDS = 0.05, 1.0  # seconds. A child that it left behind may keep the pipes open for good
_MOST_WAITING = 200  # pieces of output; a simulator that prints faster than the disk takes it must wait
_UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}


class Log:
    """Appends to files. A full disk costs the log, never the run."""

    def __init__(self, paths: Sequence[str], like: str) -> None:
        self.descriptors, self.is_whole = list[int](), True
        for path in paths:
            try:
                self.descriptors.append(open_like(like, path))
            except OSError:
                self.is_whole = False

    def write(self, data: bytes) -> None:
        for descriptor in self.descriptors:
            try:
                self.is_whole &= os.write(descriptor, data) == len(data)
            except OSError:
                self.is_whole = False

    def close(self) -> None:
        for descriptor in self.descriptors:
            try:
                os.close(descriptor)
            except OSError:  # a network disk may report a full quota only now
                self.is_whole = False


class Stream:
    def __init__(self, log: Log) -> None:
        self.log, self.tail, self.size = log, bytearray(), 0

    def take(self, data: bytes) -> None:
        self.log.write(data)
        self.size += len(data)
        self.tail += data
        del self.tail[:-_KEPT_BYTES]

    @property
    def text(self) -> str:
        return self.tail.decode("utf-8", "replace")


class Process:
    """In a group of its own, so that Ctrl-C does not reach it and all that it starts can be ended with it."""

    def __init__(self, job: Job, folder: str | None, output: Stream, errors: Stream, inherited: Sequence[int]) -> None:
        """Raises OSError or ValueError."""
        self.job, self.started = job, time.monotonic()
        self.child = subprocess.Popen(
            job.arguments,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env=_UNBUFFERED | os.environ | ({"PWD": folder} if folder else {}),
            pass_fds=() if sys.platform == "win32" else inherited,
            **apart(),
        )
        self.events: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self.open_pipes, self.has_exited = 2, False
        for pipe, stream in ((self.child.stdout, output), (self.child.stderr, errors)):
            threading.Thread(target=self._listen, args=(pipe, stream), daemon=True).start()
        threading.Thread(target=self._wait, daemon=True).start()

    def _listen(self, pipe: IO[bytes], stream: Stream) -> None:
        with pipe:
            while data := os.read(pipe.fileno(), 1 << 16):
                self.events.put(partial(stream.take, data))
                while self.events.qsize() > _MOST_WAITING:
                    time.sleep(_TICK)
        self.events.put(self._note_closed_pipe)

    def _wait(self) -> None:
        self.child.wait()
        self.events.put(self._note_exit)

    def _note_closed_pipe(self) -> None:
        self.open_pipes -= 1

    def _note_exit(self) -> None:
        self.has_exited = True

    def _attend_until(self, over: Callable[[], bool], seconds: float | None) -> None:
        deadline = None if seconds is None else time.monotonic() + seconds
        while not over() and (deadline is None or time.monotonic() < deadline):
            with contextlib.suppress(queue.Empty):
                self.events.get(timeout=_TICK)()

    def watch(self, is_to_stop: Callable[[], bool]) -> str:
        """Until it has ended. Returns how."""
        self._attend_until(lambda: self.has_exited or is_to_stop(), self.job.timeout)
        self._attend_until(lambda: self.has_exited, _TICK)  # what woke us may have been its last line
        end = EXITED if self.child.returncode is not None else STOPPED if is_to_stop() else TIMED_OUT
        if end != EXITED:
            self._ask_to_stop()
            self._attend_until(lambda: self.has_exited and not self._has_survivors(), self.job.grace)
            self._kill()
            self._attend_until(lambda: self.has_exited, None)
        self._attend_until(lambda: not self.open_pipes, _LAST_WORDS)
        for _ in range(self.events.qsize()):
            self.events.get()()
        return end

    if sys.platform == "win32":

        def _ask_to_stop(self) -> None:
            with contextlib.suppress(OSError):
                self.child.send_signal(signal.CTRL_BREAK_EVENT)

        def _has_survivors(self) -> bool:
            return bool(self.open_pipes)

        def _kill(self) -> None:
            if self.child.returncode is None:
                subprocess.run(["taskkill", "/F", "/T", "/PID", str(self.child.pid)], capture_output=True, check=False)
    else:

        def _ask_to_stop(self) -> None:
            self._signal(signal.SIGTERM)

        def _has_survivors(self) -> bool:
            return self._signal(0)

        def _kill(self) -> None:
            self._signal(signal.SIGKILL)

        def _signal(self, number: int) -> bool:
            try:
                os.killpg(self.child.pid, number)
            except OSError:
                return False
            return True


def apart() -> dict[str, Any]:
    """The options of Popen that keep a terminal's Ctrl-C from a child."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}
