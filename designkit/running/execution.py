"""Running commands, on this machine or on a dask.distributed cluster."""

import contextlib
import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import IO

from designkit.errors import ComputationError, InputError

_KEPT_BYTES = 5_000_000  # from the end of each stream
_WAKE_SECONDS = 0.5  # Windows cannot interrupt a wait that has no end
_CONNECT_SECONDS = 10  # a wrong address should be reported soon


@dataclass(frozen=True)
class Outcome:
    problem: str  # empty if the command succeeded
    output: str = ""
    errors: str = ""


Finished = Generator[list[tuple[int, Outcome]], None, None]  # whatever has finished, by position in the commands


class _Children:
    """The running commands, so that an interrupt can stop them."""

    def __init__(self) -> None:
        self.lock, self.stopped = threading.Lock(), False
        self.running: set[subprocess.Popen[bytes]] = set()

    def add(self, child: "subprocess.Popen[bytes]") -> None:
        with self.lock:
            self.running.add(child)
            if self.stopped:
                _kill(child)

    def stop(self) -> None:
        with self.lock:
            self.stopped = True
            for child in self.running:
                if child.returncode is None:
                    _kill(child)


def _kill(child: "subprocess.Popen[bytes]") -> None:
    """With everything that it started."""
    with contextlib.suppress(OSError):
        if os.name == "nt":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(child.pid)], capture_output=True, check=False)
        else:
            os.killpg(child.pid, signal.SIGKILL)


def execute(arguments: list[str], timeout: float | None, folder: str, children: _Children | None = None) -> Outcome:
    cwd = folder if os.path.isdir(folder) else None  # a cluster's worker may not share this machine's disk
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        try:
            child = subprocess.Popen(
                arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, cwd=cwd, start_new_session=True
            )
        except (OSError, ValueError) as error:
            return Outcome(f"it could not be started ({error})")
        if children:
            children.add(child)
        try:
            problem = f"it exited with status {child.returncode}" if child.wait(timeout) else ""
        except subprocess.TimeoutExpired:
            _kill(child)
            child.wait()
            problem = f"it timed out after {timeout:g} s"
        return Outcome(problem, _tail(output), _tail(errors))


def _tail(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _KEPT_BYTES))
    return file.read().decode("utf-8", "replace")


def run_here(commands: Sequence[list[str]], jobs: int, timeout: float | None) -> Finished:
    children, pool = _Children(), ThreadPoolExecutor(jobs)
    try:
        waiting = {pool.submit(execute, c, timeout, os.getcwd(), children): i for i, c in enumerate(commands)}
        while waiting:
            done = wait(waiting, timeout=_WAKE_SECONDS, return_when=FIRST_COMPLETED).done
            yield [(waiting.pop(future), future.result()) for future in done]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        children.stop()


def run_on_cluster(commands: Sequence[list[str]], address: str, timeout: float | None) -> Finished:
    """The scheduler gives a lost worker's runs to the others."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs dask.distributed: in the checkout, run pip install '.[cluster]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {address}: {error}") from None
    with client:
        # Not pure: replicates have equal arguments, and each must be run.
        futures = {client.submit(execute, c, timeout, os.getcwd(), pure=False): i for i, c in enumerate(commands)}
        for batch in as_completed(futures, loop=client.loop).batches():
            fetched = []
            try:
                for future in sorted(batch, key=lambda future: not future.done()):
                    fetched.append((futures[future], future.result()))  # waits, if its worker has just been lost
                    future.release()  # or the scheduler would run it again when that worker is lost
            except Exception as error:  # a worker's own exception, or one of dask's about a lost connection
                yield fetched
                raise ComputationError(f"the cluster could not run a row ({error}). The rest are pending.") from None
            yield fetched
