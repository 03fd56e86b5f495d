"""Where runs come from: a rig, a mesh, last year's campaign."""

from dataclasses import dataclass, field

from designkit.study.simulator import ClusterOptions, SimulatorOptions


@dataclass(frozen=True)
class Source:
    """A study lists them by number, so the config's last is first. A model depends on their names alone."""

    name: str
    cost: float | None = field(default=None, compare=False)  # of one run; None if it is never proposed
    sheets: tuple[str, ...] = field(default=(), compare=False)  # files or worksheets whose rows need not name it
    simulator: SimulatorOptions | None = field(default=None, compare=False)  # with what it takes from the study's
    cluster: ClusterOptions | None = field(default=None, compare=False)  # likewise
    timeout: float | None = field(default=None, compare=False)  # seconds
