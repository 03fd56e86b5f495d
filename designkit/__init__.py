"""Plan expensive experiments, model their results and choose the next runs.

Each command is one function here. They load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from designkit.api.combined import combined_design as combined_design
    from designkit.api.evaluation import evaluate as evaluate
    from designkit.api.fitting import fit_gp as fit_gp
    from designkit.api.fitting import load_model as load_model
    from designkit.api.lhd import generate_lhd as generate_lhd
    from designkit.api.next_point import next_point as next_point
    from designkit.api.prediction import predict as predict
    from designkit.api.project import init as init
    from designkit.api.running import run as run
    from designkit.api.sensitivity import sensitivity as sensitivity
    from designkit.api.stratified import anls as anls
    from designkit.api.stratified import sliced_u as sliced_u
    from designkit.errors import ComputationError as ComputationError
    from designkit.errors import DesignkitError as DesignkitError
    from designkit.errors import InputError as InputError
    from designkit.files.config import load_study as load_study
    from designkit.model import Model as Model
    from designkit.study.study import Study as Study

_HOMES = {
    "ComputationError": "errors",
    "DesignkitError": "errors",
    "InputError": "errors",
    "Model": "model",
    "Study": "study.study",
    "anls": "api.stratified",
    "combined_design": "api.combined",
    "evaluate": "api.evaluation",
    "fit_gp": "api.fitting",
    "generate_lhd": "api.lhd",
    "init": "api.project",
    "load_model": "api.fitting",
    "load_study": "files.config",
    "next_point": "api.next_point",
    "predict": "api.prediction",
    "run": "api.running",
    "sensitivity": "api.sensitivity",
    "sliced_u": "api.stratified",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'designkit' has no attribute '{name}'")
    return getattr(import_module(f"designkit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
