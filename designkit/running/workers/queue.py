"""Workers that we start in a batch queue, and replace before or when their walltime ends."""

import contextlib
import importlib
import logging
import math
import signal
import subprocess
import time
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

from designkit.errors import ComputationError, InputError, counted
from designkit.messages import log
from designkit.running.keeper.job import UNABLE, Outcome
from designkit.running.workers import remote
from designkit.running.workers.job_script import LOOPBACK, job_options, scheduler_options, write_key
from designkit.running.workers.scheduler import MOST_LOSSES, NEEDS_THE_EXTRA, SchedulerWorkers, Task
from designkit.study.simulator import ClusterOptions

_MARGIN, _RECENT = 1.1, 10  # a worker needs this multiple of the longest of so many recent runs to take another
_MOST_DUDS = 3  # jobs in a row that never connect, or whose workers are unfit
_SLOW_START = 30  # seconds
_ASK_SECONDS = 10  # between questions to the queue


def _import_jobqueue() -> Any:
    """Importing it makes Ctrl-C exit with status 0, so that is undone."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        return importlib.import_module("dask_jobqueue")
    except ValueError:  # which is what it gets for trying that in another thread
        raise InputError("to use a cluster from another thread, import dask_jobqueue in the main one first.") from None
    finally:
        if signal.getsignal(signal.SIGINT) != handler:
            signal.signal(signal.SIGINT, handler)


class QueueWorkers(SchedulerWorkers):
    def __init__(self, options: ClusterOptions, key: Path, logs: Path) -> None:
        try:
            import dask
            from distributed import Client

            dask_jobqueue, security = _import_jobqueue(), write_key(key)
        except ImportError:
            raise InputError(NEEDS_THE_EXTRA) from None
        self.options, self.key, self.logs = options, key, logs
        kind = getattr(dask_jobqueue, f"{options.kind.upper()}Cluster")
        try:
            with dask.config.set({} if options.dashboard else {"distributed.scheduler.http.routes": []}):
                self.cluster = kind(
                    scheduler_options=scheduler_options(options),
                    security=security,
                    silence_logs=logging.CRITICAL,
                    **job_options(options, key, logs),
                )
        except (RuntimeError, OSError, ValueError) as error:
            raise InputError(f"the config's cluster cannot be set up: {error}") from None
        self.cluster.new_spec["options"]["security"] = None  # or it would add the key's path again, without quotes
        super().__init__(Client(self.cluster.scheduler_address, security=security, set_as_default=False))
        self.jobs: dict[str, str] = {}  # by worker, for all that have connected
        self.ends: dict[str, float] = {}
        self.used: set[str] = set()
        self.recent: deque[float] = deque([0.0], _RECENT)
        self.duds, self.asked = 0, time.monotonic()

    def close(self) -> list[Outcome]:
        try:
            return super().close()
        finally:
            with contextlib.suppress(Exception):
                self.cluster.close()  # which cancels its jobs
            self.key.unlink(missing_ok=True)

    def _is_choosy(self, task: Task) -> bool:
        return True

    def _suits(self, worker: str, task: Task) -> bool:
        """A run's last chance is on a worker that has all its walltime before it."""
        if not super()._suits(worker, task) or worker not in self.ends:
            return False
        return worker not in self.used or (self._has_time(worker) and task.losses < MOST_LOSSES - 1)

    def _has_time(self, worker: str) -> bool:
        return self.ends[worker] - time.monotonic() > _MARGIN * max(self.recent)

    def _send(self) -> None:
        super()._send()
        self.used |= {task.worker for task in self.tasks if task.worker}

    def _note_success(self, worker: str, outcome: Outcome) -> None:
        super()._note_success(worker, outcome)
        self.recent.append(outcome.seconds)
        self.duds = 0

    def _given_up(self, task: Task) -> Outcome:
        reason = f"its worker ended {task.losses} times before it did. Raise the cluster's walltime or memory"
        return Outcome(task.job.about, UNABLE, reason=reason)

    def _look(self, to_come: int) -> None:
        super()._look(to_come)
        self.backlog = 1
        for worker, facts in list(self.cluster.scheduler_info["workers"].items()):
            if worker in self.threads and worker not in self.jobs:
                age = self.client.run(remote.age_of_job, workers=[worker], on_error="ignore").get(worker, 0)
                self.jobs[worker], self.ends[worker] = facts["name"], time.monotonic() + self.options.walltime - age
        self._send()
        wanted = min(self.options.jobs, math.ceil((len(self.tasks) + to_come) / self.options.runs_per_job))
        specs, busy = self.cluster.worker_spec, {task.worker for task in self.tasks if task.future}
        idle = [worker for worker, job in self.jobs.items() if job in specs and worker not in busy]
        queued = [job for job in specs if job not in self.jobs.values()]
        spent = [worker for worker in idle if self._is_spent(worker)]
        dead = self._dead_in_the_queue(queued)
        self.duds += len(dead) + sum(worker in self.unfit for worker in spent)
        ended = dead + [self.jobs[worker] for worker in spent]
        spare = [job for job in (*reversed(queued), *(self.jobs[worker] for worker in idle)) if job not in ended]
        ended += spare[: max(len(specs) - len(ended) - wanted, 0)]
        if self.duds >= _MOST_DUDS and not busy:
            why = f": {[*self.unfit.values()][-1]}" if self.unfit else f". {self._advice(math.inf)}".rstrip(".")
            raise ComputationError(
                f"{counted(self.duds, 'job')} could not run the simulator{why}. The rows are pending."
            )
        self._resize(ended, wanted)

    def _is_spent(self, worker: str) -> bool:
        """Of an idle one. If a run is waiting, it is because this worker does not suit it."""
        if worker not in self.threads or worker in self.unfit:
            return True
        return worker in self.used and (not self._has_time(worker) or any(not task.future for task in self.tasks))

    def _resize(self, ended: list[str], wanted: int) -> None:
        specs = self.cluster.worker_spec
        missing = max(wanted - (len(specs) - len(ended)), 0)
        for worker in [worker for worker, job in self.jobs.items() if job in ended]:
            self.ends.pop(worker, None)  # so that it is sent nothing more
        for _ in range(missing):
            specs.update(self.cluster.new_worker_spec())
        if ended or missing:
            try:
                self.cluster.sync(self.cluster.scale_down, ended)  # which also submits the new jobs
            except (RuntimeError, OSError, ValueError) as error:
                self._after_refusal(" ".join(str(error).rpartition("stderr:")[2].split()))

    def _after_refusal(self, said: str) -> None:
        """A queue may limit how many jobs a user has, so it is no fault unless it takes none."""
        refused = [name for name, job in self.cluster.workers.items() if not job.job_id]
        for name in refused:
            del self.cluster.workers[name]
            self.cluster.worker_spec.pop(name, None)
        if not self.cluster.worker_spec:
            raise ComputationError(f"the {self.options.kind} queue took no job: {said} The rows are pending.")
        log.warning(f"The queue takes no more than {counted(len(self.cluster.worker_spec), 'job')}: {said}")
        self.options = replace(self.options, jobs=len(self.cluster.worker_spec))

    def _dead_in_the_queue(self, queued: list[str]) -> list[str]:
        """Jobs that ended without connecting. Only SLURM is asked."""
        if self.options.kind != "slurm" or not queued or time.monotonic() < self.asked + _ASK_SECONDS:
            return []
        self.asked = time.monotonic()
        try:
            listed = subprocess.run(
                ["squeue", "-h", "-n", "designkit", "-o", "%i"], capture_output=True, check=True, timeout=30
            )
        except (OSError, subprocess.SubprocessError):
            return []
        jobs, alive = self.cluster.workers, listed.stdout.decode().split()
        return [name for name in queued if name in jobs and jobs[name].job_id not in alive]

    def _is_hopeless(self, waited: float) -> bool:
        return False

    def _advice(self, waited: float) -> str:
        advice = f"The {self.options.kind} jobs may be queued; the logs of those that started are in {self.logs}."
        if waited > _SLOW_START and not (self.options.host or self.options.interface):
            advice += f" A worker on another machine cannot reach {LOOPBACK}: give the cluster a host or an interface."
        return advice
