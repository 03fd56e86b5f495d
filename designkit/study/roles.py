"""What part a factor plays: who sets it, whether an answer chooses it, and how it enters the model."""

from dataclasses import dataclass

from designkit.points import TARGET


@dataclass(frozen=True)
class Role:
    name: str
    is_set_in_target_runs: bool = True  # by a design. If not, a planned row leaves it empty
    is_set_in_other_runs: bool = True
    is_chosen: bool = True  # by `best`
    is_inferred: bool = False  # its value in the target source is a parameter of the model, θ
    varies_in_use: bool = False  # so answers average over its distribution

    def is_set_in(self, source: int) -> bool:
        return self.is_set_in_target_runs if source == TARGET else self.is_set_in_other_runs


CONTROL = Role("control")
CALIBRATION = Role("calibration", is_set_in_target_runs=False, is_chosen=False, is_inferred=True)
RANDOM = Role("random", is_chosen=False, varies_in_use=True)
MEASURED = Role(
    "measured", is_set_in_target_runs=False, is_set_in_other_runs=False, is_chosen=False, varies_in_use=True
)
ROLES = {role.name: role for role in (CONTROL, CALIBRATION, RANDOM, MEASURED)}
