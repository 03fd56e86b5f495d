"""The workers of each source. Only a cluster's differ, where sources ask the queue for different resources."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace

from designkit.files.storage import beside, make_folder
from designkit.running.batch import Batch
from designkit.running.options import RunOptions
from designkit.running.supervisor.job import Outcome
from designkit.running.tickets import Tickets
from designkit.running.workers.base import Workers
from designkit.running.workers.local import LocalWorkers
from designkit.study.simulator import ClusterOptions


class Pools:
    """Each is started when its first row is due."""

    def __init__(self, batch: Batch, options: RunOptions, tickets: Tickets) -> None:
        self.batch, self.options, self.tickets = batch, options, tickets
        self.started: dict[ClusterOptions | None, Workers] = {}
        self._by_source: dict[int, Workers] = {}
        self.are_several = options.cluster and len({each.cluster for each in batch.study.sources}) > 1

    @property
    def slots(self) -> int:
        return sum(workers.slots for workers in self.started.values())

    def of(self, source: int) -> Workers:
        if source not in self._by_source:
            cluster = self.batch.study.for_source(source).cluster if self.options.cluster else None
            if cluster not in self.started:
                self.started[cluster] = self._start(cluster)
            self._by_source[source] = self.started[cluster]
        return self._by_source[source]

    def collect(self, seconds: float, to_come: Iterable[tuple[int, int]]) -> list[Outcome]:
        """`to_come` pairs sources with numbers of jobs that are still to be submitted."""
        waiting = [(self.of(source), count) for source, count in to_come if count]
        return [
            outcome
            for workers in self.started.values()
            for outcome in workers.collect(seconds / len(self.started), sum(n for own, n in waiting if own is workers))
        ]

    def close(self) -> list[Outcome]:
        """All of them, even if one fails to."""
        outcomes: list[Outcome] = []
        with contextlib.ExitStack() as stack:
            for workers in self.started.values():
                stack.callback(lambda each: outcomes.extend(each.close()), workers)
        return outcomes

    def _start(self, cluster: ClusterOptions | None) -> Workers:
        options, path = self.options, self.batch.path
        if options.scheduler:
            from designkit.running.workers.scheduler import SchedulerWorkers, connect

            return SchedulerWorkers(connect(options.scheduler))
        if cluster is None:
            return LocalWorkers(1 if options.cluster else options.jobs)
        from designkit.running.workers.queue import QueueWorkers

        cluster = replace(cluster, jobs=options.jobs) if options.jobs > 1 else cluster
        if any(other and other.dashboard == cluster.dashboard for other in self.started):
            cluster = replace(cluster, dashboard=None)  # its port is taken
        logs = make_folder(options.logs or beside(path, ".logs"), like=path).absolute()
        return QueueWorkers(cluster, self.tickets.folder / f"cluster{len(self.started) or ''}.key", logs)
