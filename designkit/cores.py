"""Using the processor so that results do not depend on how many cores it has."""

import atexit
import contextlib
import os
import signal
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, Generic, TypeVar

from designkit.errors import InputError

Part = TypeVar("Part")
Result = TypeVar("Result")
_PATIENCE = 0.25  # seconds before workers are started: each takes twice that to be ready, so short work is done here
_IDLE_SECONDS = 60  # after which a worker ends by itself
CAP = "DESIGNKIT_CORES"
# What SLURM, PBS, Torque, Grid Engine and LSF grant a job, which not every site enforces.
_GRANTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
_workers: dict[int, Any] = {}  # an executor of one process for each helper that has been needed, once it is ready
_starting: defaultdict[int, threading.Lock] = defaultdict(threading.Lock)
_busy = threading.Lock()  # held while the cores are in use, so that work inside a task stays where it is
atexit.register(_workers.clear)  # loky complains if they are dropped after its own modules


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Linear algebra on one thread gives the same bytes on any number of cores, and is faster on small matrices."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def available_cores() -> int:
    """The least of what the machine, a container's quota, a queue's job and the user's cap allow."""
    cap = os.environ.get(CAP, "").strip()
    if cap and not _count(cap):
        raise InputError(f"{CAP} is {cap!r}, but must be a whole number of cores, 1 or more.")
    granted = [count for name in (CAP, *_GRANTS) if (count := _count(os.environ.get(name, "")))]
    if 1 in granted:
        return 1
    from loky import cpu_count  # which knows of affinity and quotas

    return min([cpu_count(), *granted])


def _count(text: str) -> int:
    """0 unless it is a whole number."""
    return int(text) if text.strip().isdecimal() else 0


def on_all_cores(
    tasks: Sequence[Callable[[], Result]], done: Callable[[], object] = lambda: None, most_at_once: int = 32
) -> list[Result]:
    """Each task's result, in order. Tasks must pickle, and give the same wherever they run; `done` follows each.

    This process works through them, and worker processes join in if that takes a while.
    """
    queue = _Queue(tasks, done)
    helpers = min(len(tasks), most_at_once) - 1
    if helpers < 1 or not _busy.acquire(blocking=False):
        return queue.work_here()
    try:
        for helper in range(min(helpers, available_cores() - 1)):
            threading.Thread(target=queue.feed_a_worker, args=(helper,), daemon=True).start()
        return queue.work_here()
    finally:
        queue.close()
        _busy.release()


def in_threads(work: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """`work` on each part, in order. For compiled loops and linear algebra, which let other threads run meanwhile."""
    if len(parts) < 2 or available_cores() < 2 or not _busy.acquire(blocking=False):
        return [work(part) for part in parts]
    pool = ThreadPoolExecutor(available_cores())
    try:
        return list(pool.map(work, parts))
    finally:
        pool.shutdown(cancel_futures=True)
        _busy.release()


class _Queue(Generic[Result]):
    def __init__(self, tasks: Sequence[Callable[[], Result]], done: Callable[[], object]) -> None:
        self.tasks, self.done, self.waiting = tasks, done, deque(range(len(tasks)))
        self.results: dict[int, Result] = {}
        self.closed, self.changed, self.away = threading.Event(), threading.Condition(), 0

    def close(self) -> None:
        self.waiting.clear()
        self.closed.set()

    def work_here(self) -> list[Result]:
        while True:
            with self.changed:
                while not self.waiting and self.away:
                    self.changed.wait(0.5)  # Windows cannot interrupt a bare wait
                if not self.waiting:
                    return [self.results[index] for index in range(len(self.tasks))]
                index = self.waiting.popleft()
            self.results[index] = self.tasks[index]()
            self.done()

    def feed_a_worker(self, helper: int) -> None:
        """If anything goes wrong there, the task comes back here, where a real fault raises in the caller's thread."""
        if helper not in _workers and (self.closed.wait(_PATIENCE) or not self.waiting):
            return
        if hasattr(signal, "pthread_sigmask"):  # a worker inherits this thread's mask, so Ctrl-C spares it as it starts
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        with contextlib.suppress(Exception):
            worker = _worker(helper)
            while self._send_one(worker):
                self.done()

    def _send_one(self, worker: Any) -> bool:
        with self.changed:
            if not self.waiting:
                return False
            index, self.away = self.waiting.popleft(), self.away + 1
        try:
            self.results[index] = worker.submit(_in_a_worker, self.tasks[index]).result()
            return True
        finally:
            with self.changed:
                if index not in self.results:
                    self.waiting.appendleft(index)
                self.away -= 1
                self.changed.notify()


def _worker(helper: int) -> Any:
    """That helper's executor, ready for a task. A shared pool would start all its processes at once."""
    from loky import ProcessPoolExecutor

    with _starting[helper]:
        if helper in _workers:
            with contextlib.suppress(Exception):  # it was killed, and is replaced
                _workers[helper].submit(_warm_up).result()
                return _workers[helper]
            del _workers[helper]
        worker = ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            initializer=_start_worker,
            initargs=(os.getpid(),),
            env={"OPENBLAS_NUM_THREADS": "1"},
        )
        worker.submit(_warm_up).result()
        _workers[helper] = worker
        return worker


def _start_worker(parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the main process's to handle
    if os.name == "posix":
        threading.Thread(target=end_with_parent, daemon=True).start()


def _warm_up() -> None:
    with one_thread():
        import scipy.special  # noqa: F401


def _in_a_worker(task: Callable[[], Result]) -> Result:
    with _busy, one_thread():
        return task()
