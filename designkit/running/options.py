"""How rows are to be run: the options that `run` and `loop` share, checked against each other."""

from collections.abc import Sequence
from dataclasses import dataclass

from designkit import capacity
from designkit.errors import InputError, at_least
from designkit.files.storage import PathLike
from designkit.messages import log
from designkit.study.study import Study

_SHORTEST_TIMEOUT = 0.001  # seconds; no program starts in less


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    command: str | Sequence[str] | None
    function: str | None
    source: str | None
    jobs: int
    scheduler: str | None
    cluster: bool
    timeout: float | None
    grace: float
    retry_failed: bool
    keep_going: bool
    logs: PathLike | None
    noise: float | None
    seed: int | None

    @property
    def is_local(self) -> bool:
        return not self.scheduler and not self.cluster

    def check(self, study: Study) -> None:
        if self.command is not None and self.function is not None:
            raise InputError("give either --command or --function.")
        if self.command is None and self.function is None and not study.simulators:
            raise InputError("give either --command or --function, or describe the simulator in the config.")
        if self.function is not None and (not self.is_local or self.timeout or self.logs):
            raise InputError(
                "--scheduler, --cluster, --timeout and --logs are for a simulator; a built-in function returns at once."
            )
        if self.function is None and self.noise is not None:
            raise InputError("--noise is for --function.")
        if self.cluster and self.scheduler:
            raise InputError("give either --cluster, which starts workers, or --scheduler, which has its own.")
        if self.cluster and not any(each.cluster for each in study.sources or [study]):
            raise InputError("--cluster needs a section in the config, such as cluster: {kind: slurm, jobs: 20}.")
        if self.scheduler and self.jobs != 1:
            log.warning("--jobs has no effect with --scheduler: the cluster's threads decide how many run at once.")
        at_least(self.jobs, 1, "--jobs")
        capacity.check(self.jobs, capacity.JOBS, "jobs")
        at_least(self.grace, 0, "--grace")
        if self.timeout is not None:
            at_least(self.timeout, _SHORTEST_TIMEOUT, "--timeout")
        if self.noise is not None:
            at_least(self.noise, 0, "--noise")
