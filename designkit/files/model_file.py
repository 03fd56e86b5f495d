"""The model file: versioned JSON that holds the study, the finished runs and the hyperparameters.

Nothing that can be worked out from those is stored. docs/files.md describes the keys.
"""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from designkit import limits
from designkit.errors import InputError, choice
from designkit.files.config.document import from_data
from designkit.files.config.study import build_study
from designkit.files.storage import PathLike, read_bytes
from designkit.files.text import decode
from designkit.gp.calibration.sampler import Calibration
from designkit.gp.kernels import FAMILIES
from designkit.gp.prior import Prior
from designkit.gp.process import Hyperparameters
from designkit.gp.term import Term
from designkit.modelling.model import Estimates, Fit, Model
from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.options import MODEL_CHOICES
from designkit.study.response import Response
from designkit.study.study import Study
from designkit.version import __version__

FORMAT, VERSION = "designkit-model", 1


def model_bytes(model: Model) -> bytes:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"designkit {__version__}",
        "study": model.study.config,
        "options": {key: getattr(model.study.model, key) for key in MODEL_CHOICES},
        "responses": {name: _fit_data(fit) for name, fit in model.fits.items()},
    }
    return (_layout(plain(document), 0) + "\n").encode("utf-8", "replace")


def plain(value: Any) -> Any:
    """As JSON can hold it: lists for arrays, and null for a number that is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _layout(value: Any, depth: int) -> str:
    """Indented, but with each array on one line."""
    if isinstance(value, dict) and value and depth < 4:
        lines = (f"{'  ' * (depth + 1)}{json.dumps(key)}: {_layout(item, depth + 1)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + "\n" + "  " * depth + "}"
    return json.dumps(value, ensure_ascii=False)


def _fit_data(fit: Fit) -> dict[str, Any]:
    estimates = fit.estimates
    return {
        "summary": fit.describe(),
        "runs": {key: value for key, value in asdict(fit.training).items() if key != "places"},
        "knots": estimates.knots,
        "processes": [_hyper_data(hyper) for hyper in estimates.hypers],
        "calibration": estimates.calibration and asdict(estimates.calibration),
    }


def _hyper_data(hyper: Hyperparameters) -> dict[str, Any]:
    prior = hyper.prior
    keys = ("variance", "lengthscales", "weights", "physical_only")
    return {
        "terms": [{"family": term.family.name} | {key: getattr(term, key) for key in keys} for term in prior.terms],
        "powers": prior.powers,
        "theta": prior.theta,
        "trend_precision": prior.trend_precision,
        "noise": hyper.noise,
        "jitter": hyper.jitter,
        "inflation": hyper.inflation,
    }


def read_model(path: PathLike) -> Model:
    remedy = "Run fit-gp to make it again."
    try:
        document = json.loads(decode(read_bytes(path, limits.MODEL_BYTES), str(path))[0])
    except (json.JSONDecodeError, RecursionError):
        raise InputError(f"{path} is not a model file, or is cut short: it is not valid JSON. {remedy}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a designkit model file. {remedy}")
    if document.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {document.get('version')}, and this designkit reads version {VERSION}. "
            "Upgrade designkit, or run fit-gp to make it again."
        )
    try:
        study = build_study(from_data(document["study"], str(path)))
        chosen: dict[str, Any] = {k: choice(k, document["options"][k], valid) for k, valid in MODEL_CHOICES.items()}
        study = replace(study, model=replace(study.model, **chosen))
        fits = {name: _fit(study, study.select(name)[0], data) for name, data in document["responses"].items()}
        if not fits:
            raise ValueError("it has no responses")
        return Model(study, fits)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged ({problem}). {remedy}") from None


def _array(value: Any, *shape: int, gaps: bool = False) -> Array:
    array = np.array(value, float).reshape(shape)
    if np.isinf(array).any() or (not gaps and np.isnan(array).any()):
        raise ValueError("a number is missing")
    return array


def _positive(value: Any, *shape: int) -> Any:
    if ((array := _array(value, *shape)) < 0).any():
        raise ValueError("a parameter is negative")
    return array if shape else float(array)


def _fit(study: Study, response: Response, data: dict[str, Any]) -> Fit:
    runs, n, d = data["runs"], len(data["runs"]["values"]), len(study.factors)
    settings = _array(runs["settings"], n, d, gaps=True)
    _array(settings[:, ~study.calibration], -1)
    training = Training(
        settings,
        _array(runs["physical"], n) > 0,
        _array(runs["values"], n, len(response.times) or 1),
        _array(runs["side"], n).astype(int),
        _array(runs["sd"], n, gaps=True),
    )
    calibration = None
    if (found := data["calibration"]) is not None:
        calibration = Calibration(_array(found["theta"], -1, int(study.calibration.sum())))
        if found["r_hat"] is not None:
            measures = _array(found["r_hat"], -1), _array(found["effective_size"], -1), float(found["worst_r_hat"])
            calibration = replace(calibration, r_hat=measures[0], effective_size=measures[1], worst_r_hat=measures[2])
    knots = _array(data["knots"], -1) if response.times else None
    return Fit.assemble(
        study, response, training, Estimates([_hyper(study, p) for p in data["processes"]], knots, calibration)
    )


def _hyper(study: Study, data: dict[str, Any]) -> Hyperparameters:
    d = len(study.factors)
    terms = tuple(
        Term(
            FAMILIES[choice("the kernel", term["family"], [*FAMILIES])],
            _positive(term["variance"]),
            _positive(term["lengthscales"], d),
            _positive(term["weights"], d),
            study.space.nominal,
            bool(term["physical_only"]),
        )
        for term in data["terms"]
    )
    powers, theta = _array(data["powers"], -1, d).astype(int), _array(data["theta"], d, gaps=True)
    prior = Prior(terms, powers, theta, _positive(data["trend_precision"]))
    return Hyperparameters(prior, _positive(data["noise"]), _positive(data["jitter"]), _positive(data["inflation"]))
