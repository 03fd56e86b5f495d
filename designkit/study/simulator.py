"""How a config says that its simulator is run, and where."""

from dataclasses import dataclass, field
from pathlib import Path

TAKES = ("last", "first", "min", "max", "mean")
CLUSTER_KINDS = ("slurm", "pbs", "sge", "lsf")


@dataclass(frozen=True)
class Output:
    """Where one response is found. With none of `pattern`, `key` and `column`, it is on the last line."""

    file: str = ""  # in the run's folder; empty for what the simulator printed
    pattern: str = ""
    key: str = ""
    column: str = ""  # a header, or a number from 1
    take: str = "last"
    time: str = ""  # the column or key of a curve's times
    under: str = ""  # text in the title of the table that is meant
    skip: tuple[str, ...] = ()  # texts that mark lines to be passed over
    decimal: str = ""  # "." or ","; empty if the numbers are to show it
    final_newline: bool = True  # whether a last line without one may have been cut short
    keep: bool = field(default=False, repr=False)  # whether a curve is kept as a file, on its own times

    @property
    def is_searched(self) -> bool:
        return bool(self.pattern or self.key or self.column)


@dataclass(frozen=True)
class Sign:
    """What the file of `where` looks like after a complete run."""

    where: Output
    contains: tuple[str, ...] = ()
    lacks: tuple[str, ...] = ()
    reaches: float | None = None  # the least that the last value of `where` may be


@dataclass(frozen=True)
class InputFile:
    source: Path
    name: str  # in the run's folder


@dataclass(frozen=True)
class SimulatorOptions:
    command: str | tuple[str, ...]
    home: Path  # the config's folder
    templates: tuple[InputFile, ...] = ()
    copy: tuple[InputFile, ...] = ()
    outputs: dict[str, Output] = field(default_factory=dict)  # by response
    exit_codes: tuple[int, ...] = (0,)  # that mean success
    complete: tuple[Sign, ...] = ()


@dataclass(frozen=True)
class ClusterOptions:
    kind: str
    queue: str | None = None
    account: str | None = None
    cores: int = 1  # of each job
    memory: str = "2GB"
    walltime: int = 3600  # seconds
    jobs: int = 1
    runs_per_job: int = 1  # at once
    host: str | None = None  # this machine's address as the workers see it; loopback if neither is given
    interface: str | None = None
    dashboard: str | None = None
    setup: tuple[str, ...] = ()  # shell lines before a worker starts
    directives: tuple[str, ...] = ()
    parallel_environment: str = "smp"  # Grid Engine's name for several cores on one machine
    memory_resource: str = "mem_free"  # and for the memory of each
