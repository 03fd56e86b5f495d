"""Plan expensive experiments, model their results and choose the next runs.

Each command is one function here. They load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from designkit.version import __version__ as __version__

if TYPE_CHECKING:
    from designkit.api.anls import anls as anls
    from designkit.api.best import best as best
    from designkit.api.combined_design import combined_design as combined_design
    from designkit.api.effects import effects as effects
    from designkit.api.evaluate import evaluate as evaluate
    from designkit.api.fit_gp import fit_gp as fit_gp
    from designkit.api.fit_gp import load_model as load_model
    from designkit.api.generate_lhd import generate_lhd as generate_lhd
    from designkit.api.init import init as init
    from designkit.api.loop import loop as loop
    from designkit.api.next_point import next_point as next_point
    from designkit.api.optimal_design import optimal_design as optimal_design
    from designkit.api.predict import predict as predict
    from designkit.api.propagate import propagate as propagate
    from designkit.api.restore import restore as restore
    from designkit.api.run import run as run
    from designkit.api.sensitivity import sensitivity as sensitivity
    from designkit.api.sliced_u import sliced_u as sliced_u
    from designkit.errors import ComputationError as ComputationError
    from designkit.errors import DesignkitError as DesignkitError
    from designkit.errors import InputError as InputError
    from designkit.files.config.study import load_study as load_study
    from designkit.modelling.model import Model as Model
    from designkit.study.study import Study as Study

_COMMANDS = ["init", "generate_lhd", "optimal_design", "sliced_u", "anls", "combined_design", "run", "loop", "restore"]
_COMMANDS += ["fit_gp", "evaluate", "predict", "next_point", "sensitivity", "best", "propagate", "effects"]
_HOMES = {name: f"api.{name}" for name in _COMMANDS}
_HOMES |= dict.fromkeys(("ComputationError", "DesignkitError", "InputError"), "errors")
_HOMES |= {
    "Model": "modelling.model",
    "Study": "study.study",
    "load_model": "api.fit_gp",
    "load_study": "files.config.study",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'designkit' has no attribute '{name}'")
    return getattr(import_module(f"designkit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
