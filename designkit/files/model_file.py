"""The model file: versioned JSON that holds the study, the finished runs and the hyperparameters.

Nothing that can be worked out from those is stored. docs/files.md describes the keys.
"""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from designkit import capacity
from designkit.errors import InputError, choice
from designkit.files.config.document import from_data
from designkit.files.config.samples import stored_samples
from designkit.files.config.study import build_study
from designkit.files.model_fields import field_data, read_field_data
from designkit.files.model_parts import member_data, numbers, read_members
from designkit.files.storage import PathLike, read_bytes
from designkit.files.text import decode
from designkit.gp.calibration.sampler import Calibration
from designkit.gp.selection.members import MemberEstimate
from designkit.modelling.bases import principal_axes
from designkit.modelling.kinds import of_kind
from designkit.modelling.layers import outer_nominal
from designkit.modelling.model import Estimates, Fit, Model
from designkit.modelling.training import Training
from designkit.options import MODEL_CHOICES
from designkit.points import SIMULATOR, TARGET
from designkit.study.kinds import NUMBER, RANGES
from designkit.study.measured import with_records
from designkit.study.response import Response
from designkit.study.study import Records, Study
from designkit.surrogates.components import Components
from designkit.surrogates.reduction import Reduction
from designkit.surrogates.splines import spline
from designkit.version import __version__

FORMAT, VERSION = "designkit-model", 4


def model_bytes(model: Model) -> bytes:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"designkit {__version__}",
        "study": model.study.config,
        "options": {key: getattr(model.study.model, key) for key in MODEL_CHOICES},
        "responses": {name: _fit_data(fit) for name, fit in model.fits.items()},
    }
    if model.study.records:
        document["recorded"] = dict(model.study.records)
    if samples := stored_samples(model.study):
        document["samples"] = samples
    if model.formulas:
        document["formulas"] = {name: fit.describe() for name, fit in model.formulas.items()}
    data = (_layout(plain(document), 0) + "\n").encode("utf-8", "replace")
    capacity.check(
        len(data), capacity.MODEL_BYTES, "bytes for a model file", "Fit one response at a time, with --response."
    )
    return data


def plain(value: Any) -> Any:
    """As JSON can hold it: lists for arrays, and null for a number that is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":  # all at once, as it may be long
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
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
    estimates, reduction = fit.estimates, fit.estimates.reduction
    reduction = Reduction(np.zeros((0, 0))) if reduction is None else reduction
    inputs = {key: getattr(reduction, key) for key in ("loadings", "offsets", "is_whole")}
    found = {
        "summary": fit.describe(),
        "runs": _runs_data(fit.training),
        "knots": reduction.knots,
        "averages": [[member_data(member) for member in ensemble] for ensemble in estimates.ensembles],
        "calibration": estimates.calibration and asdict(estimates.calibration),
        "basis": reduction.basis if reduction.knots is None else None,
        "coordinates": inputs if fit.response.inputs else None,
        "kind": fit.response.kind,
    }
    if isinstance(reduction, Components):
        found |= {"basis": None, "components": {"weights": reduction.weights, "leaves_noise": reduction.leaves_noise}}
    return found


def _runs_data(training: Training) -> dict[str, Any]:
    own: dict[str, Any] = {"settings": training.settings, "physical": training.is_target}
    own |= {key: getattr(training, key) for key in ("values", "side", "sd", "upper", "failed", "trials")}
    own |= {} if training.mask is None else {"values": field_data(training.mask, training.values)}
    own |= {"source": training.source} if (training.source > SIMULATOR).any() else {}
    own |= {"groups": training.groups} if training.groups else {}
    return own | {"inner": {name: _runs_data(each) for name, each in training.inner.items()}}


def read_model(path: PathLike) -> Model:
    remedy = "Run fit-gp to make it again."
    try:
        document = json.loads(decode(read_bytes(path, capacity.MODEL_BYTES), str(path))[0])
    except (json.JSONDecodeError, RecursionError):
        raise InputError(f"{path} is not a model file, or is cut short: it is not valid JSON. {remedy}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a designkit model file. {remedy}")
    if document.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has format version {document.get('version')}, and this designkit reads up to {VERSION}. "
            "Upgrade designkit, or run fit-gp to make it again."
        )
    try:
        study = build_study(from_data(document["study"], str(path)), samples=document.get("samples", {}))
        options = {"effort": study.model.effort} | document["options"]
        chosen: dict[str, Any] = {k: choice(k, options[k], valid) for k, valid in MODEL_CHOICES.items()}
        study = replace(study, model=replace(study.model, **chosen))
        study = with_records(study, _records(study, document))
        # Version 1 held one plain model, so that is what validating it has to fit again.
        as_fitted = replace(study, model=replace(study.model, effort="quick")) if document["version"] == 1 else study
        fits = {name: _fit(as_fitted, study.select(name)[0], data) for name, data in document["responses"].items()}
        if not fits:
            raise ValueError("it has no responses")
        return Model(study, fits)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged ({problem}). {remedy}") from None


def _records(study: Study, document: dict[str, Any]) -> Records:
    if not (names := [factor.name for factor in study.factors if factor.measured]):
        return {}
    table = numbers([document["recorded"][name] for name in names], len(names), -1)
    return {name: tuple(values) for name, values in zip(names, table.tolist(), strict=True)}


def _runs(study: Study, response: Response, runs: dict[str, Any]) -> Training:
    n, d = len(runs["settings"]), len(study.factors)
    settings = numbers(runs["settings"], n, d, gaps=True)
    numbers(settings[:, ~study.calibration], -1)
    groups = {name: [str(label) for label in runs["groups"][name]] for name in study.groupings}
    if any(len(labels) != n for labels in groups.values()):
        raise ValueError("a label is missing")
    if response.is_field:
        mask, values = read_field_data(runs["values"], n)
    else:
        mask, values = None, numbers(runs["values"], n, len(response.times) or 1)
    source = np.where(numbers(runs["physical"], n) > 0, TARGET, SIMULATOR)
    source = numbers(runs.get("source", source), n).astype(int)
    if not np.isin(source, range(len(response.noises))).all():
        raise ValueError("a run is of an unknown source")
    return Training(
        settings,
        source,
        values,
        numbers(runs["side"], n).astype(int),
        numbers(runs["sd"], n, gaps=True),
        numbers(runs.get("upper", [None] * n), n, gaps=True),
        numbers(runs.get("trials", [None] * n), n, gaps=True),
        inner={name: _runs(study, study.select(name)[0], each) for name, each in runs.get("inner", {}).items()},
        failed=numbers(runs["failed"], -1, d, gaps=True) if runs.get("failed") else np.zeros((0, d)),
        groups=groups,
        mask=mask,
    )


def _fit(study: Study, response: Response, data: dict[str, Any]) -> Fit:
    response = of_kind(response, choice("the kind", data.get("kind", NUMBER), [NUMBER, *RANGES]))
    training, calibration = _runs(study, response, data["runs"]), None
    reduction = _reduction(study, response, training, data)
    if (found := data["calibration"]) is not None:
        calibration = Calibration(numbers(found["theta"], -1, int(study.calibration.sum())))
        if found["r_hat"] is not None:
            measures = numbers(found["r_hat"], -1), numbers(found["effective_size"], -1), float(found["worst_r_hat"])
            calibration = replace(calibration, r_hat=measures[0], effective_size=measures[1], worst_r_hat=measures[2])
        if found.get("mismatch") is not None:
            calibration = replace(calibration, mismatch=float(found["mismatch"]))
    nominal = (
        outer_nominal(study, response, reduction) if reduction is not None and response.inputs else study.space.nominal
    )
    if "averages" in data:
        ensembles = [
            read_members(each, study.space.nominal if k else nominal) for k, each in enumerate(data["averages"])
        ]
    else:
        ensembles = _from_version_1(study, response, training, reduction, data["processes"])
    shifts = (member.hyper.prior.shifts for members in ensembles for member in members)
    if any(each is not None and len(each.variances) != len(study.groupings) for each in shifts):
        raise ValueError("its shifts are not those of its groups")
    fit = Fit.assemble(study, response, training, Estimates(ensembles, reduction, calibration))
    with np.errstate(all="ignore"):
        if not np.isfinite(fit.surrogate.predict(fit.points[slice(1)]).mean).all():
            raise ValueError("its parameters do not fit together")
    return fit


def _reduction(study: Study, response: Response, training: Training, data: dict[str, Any]) -> Reduction | None:
    if response.inputs:
        found = data["coordinates"]
        offsets = numbers(found["offsets"], -1)
        loadings = numbers(found["loadings"], len(found["loadings"]), len(offsets))
        return Reduction(loadings, offsets, is_whole=bool(found["is_whole"]))
    if (found := data.get("components")) is not None:
        weights = numbers(found["weights"], len(training), -1)
        return principal_axes(study, response, training).weighted(weights, bool(found["leaves_noise"]))
    if data.get("basis") is not None:
        return Reduction.onto(numbers(data["basis"], training.values.shape[1], -1))
    return spline(np.array(response.times), numbers(data["knots"], -1)) if response.times else None


def _from_version_1(
    study: Study, response: Response, training: Training, spline: Reduction | None, processes: list[dict[str, Any]]
) -> list[list[MemberEstimate]]:
    """Its processes were one per knot, or else equally weighted draws, each of the standardised results."""
    groups = [processes] if spline is None else [[each] for each in processes]
    ensembles = []
    for group, sample in zip(groups, training.samples(study, response, spline), strict=True):
        scale = sample.standardised().scale
        added = {"weight": 1, "shift": scale.shift, "size": scale.size, "warp": None, "noise_field": None, "misfit": 0}
        kinds = [each | added | {"terms": [term | {"kind": "product"} for term in each["terms"]]} for each in group]
        ensembles.append(read_members(kinds, study.space.nominal))
    return ensembles
