"""From a config document to a study, with every key checked."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from designkit import capacity
from designkit.errors import InputError, suggest
from designkit.files.config.cluster import read_cluster
from designkit.files.config.correlations import check_correlations, read_correlations
from designkit.files.config.document import Node, from_data, read_document
from designkit.files.config.factors import read_factors
from designkit.files.config.formulas import read_formula, split_formulas
from designkit.files.config.objective import OBJECTIVE_KEYS, read_assurance, read_objective
from designkit.files.config.samples import Stored
from designkit.files.config.sheet import read_sheet_options, sheet_config
from designkit.files.config.simulator import read_simulator
from designkit.files.config.sources import has_own, read_sources, sources_config, with_source_noises
from designkit.files.storage import PathLike
from designkit.files.text import tidy
from designkit.options import MODEL_CHOICES
from designkit.study.constraint import Constraint
from designkit.study.costs import warn_if_reversed
from designkit.study.factor import Factor
from designkit.study.groups import WHOLE_PLOT, Block
from designkit.study.kinds import FIELD, NUMBER, RANGES, obstacle
from designkit.study.measured import as_outputs
from designkit.study.response import Response
from designkit.study.study import ModelOptions, Study

COMMAND_SECTIONS = (
    "generate-lhd",
    "optimal-design",
    "sliced-u",
    "anls",
    "combined-design",
    "restore",
    "fit-gp",
    "predict",
    "next-point",
    "evaluate",
    "sensitivity",
    "effects",
    "run",
    "loop",
    "best",
    "propagate",
)
RESERVED = ("run", "slice", "subslice", "source")
_STUDY_KEYS = ("factors", "responses", "constraints", "model", "seed", "sheet", "correlations", "sources")
_OPEN_ENDS = ("null", "none", "inf")  # TOML has no null
_NOT_OF_FIELDS = ("times", "censor_above", "censor_below", "censored_column", "inputs")
_RESPONSE_KEYS = (
    "unit",
    "column",
    "transform",
    "noise",
    "censor_above",
    "censor_below",
    "censored_column",
    "times",
    "range",
    "simulator_noise",
    "discrepancy",
    "inputs",
    "formula",
    "kind",
    *OBJECTIVE_KEYS,
)


def load_study(config: PathLike | Mapping[str, Any]) -> Study:
    """The study in a YAML or TOML file, or in a dictionary with the same keys."""
    if isinstance(config, Mapping):
        study = build_study(from_data(config, "the config"))
    else:
        study = replace(build_study(read_document(config), Path(config).parent), path=str(config))
    warn_if_reversed(study)
    return study


def build_study(document: Node, home: PathLike = ".", samples: Stored | None = None) -> Study:
    """Paths in the config start from the folder `home`. With `samples`, the factors' files are not read."""
    if not isinstance(document.value, dict | None):
        raise document.error("a config starts with 'factors:', followed by one indented line per factor.")
    top = document.mapping((*_STUDY_KEYS, "simulator", "cluster", *COMMAND_SECTIONS))
    if "factors" not in top or not top["factors"].mapping():
        raise document.error("the config needs 'factors', such as factors: {power: [10, 60]}.")
    capacity.check(len(top["factors"].mapping()), capacity.FACTORS, f"factors in {document.where}")
    factors, blocks = read_factors(top["factors"], home, samples)
    missing = Node(None, document.where)
    model = _model(top.get("model", missing), factors)
    # A calibration's simulator, or that of a model which is pinned, is deterministic unless the config says otherwise.
    is_exact = any(factor.calibration for factor in factors) or bool(model.lengthscales or model.variance)
    responses = _responses(top.get("responses", missing), simulator_noise=0.0 if is_exact else None)
    _check_headers(factors, responses, top["factors"])
    _check_blocks(blocks, factors, responses, top["factors"])
    responses, formulas = split_formulas(factors, responses, top.get("responses", missing))
    _check_inputs(factors, responses, top.get("responses", missing))
    responses = with_source_noises(responses, top.get("sources", missing), partial(_noise, words=("estimate", "none")))
    outputs = (*responses, *as_outputs(factors))
    sources = read_sources(top, outputs, Path(home).absolute())
    # A section that sources add to may lack its command or its kind. They have taken what they need of it.
    top = {key: node for key, node in top.items() if not _is_partial(top, key)}
    study = Study(
        factors,
        responses,
        constraints=tuple(_constraint(node, factors) for node in top.get("constraints", missing).items()),
        model=model,
        correlations=read_correlations(top.get("correlations", missing), factors),
        formulas=formulas,
        blocks=blocks,
        assurance=read_assurance(top.get("best", missing)),
        seed=top["seed"].whole() if top.get("seed", missing).value is not None else None,
        sheet=read_sheet_options(top.get("sheet", missing)),
        simulator=read_simulator(top["simulator"], outputs, Path(home).absolute()) if "simulator" in top else None,
        cluster=read_cluster(top["cluster"]) if "cluster" in top else None,
        config={key: _plain(key, top[key]) for key in _STUDY_KEYS if key in top and key != "seed"},
        sources=sources,
    )
    check_correlations(study, top.get("correlations", missing))
    return study


def _is_partial(top: Mapping[str, Node], section: str) -> bool:
    needed = {"simulator": "command", "cluster": "kind"}.get(section)
    return needed is not None and needed not in top[section].mapping() and has_own(top, section)


def _check_headers(factors: tuple[Factor, ...], responses: tuple[Response, ...], node: Node) -> None:
    names: set[str] = set()
    headers: set[str] = set()
    reserved = (*RESERVED, WHOLE_PLOT) if any(factor.hard_to_change for factor in factors) else RESERVED
    entries: list[Factor | Response] = [*factors, *responses]
    for entry in entries:
        header = tidy(entry.header)
        if not header or not tidy(entry.name):
            raise InputError(f"{node.where}: a factor or response has an empty name.")
        if header.casefold() in reserved and not (isinstance(entry, Factor) and entry.is_run_order):
            raise InputError(f"{node.where}: '{header}' is one of the run sheet's own columns. Choose another name.")
        if entry.name in names or header in headers:
            raise InputError(f"{node.where}: '{header}' names two factors or responses. Rename one.")
        names.add(entry.name)
        headers.add(header)


def _check_blocks(
    blocks: tuple[Block, ...], factors: tuple[Factor, ...], responses: tuple[Response, ...], node: Node
) -> None:
    """A block may be read from the column of slices, but from no other that has a meaning."""
    entries: list[Factor | Response | Block] = [*factors, *responses, *blocks]
    for block in blocks:
        header, others = tidy(block.header), [entry for entry in entries if entry is not block]
        if not header or not tidy(block.name):
            raise InputError(f"{node.where}: a block has an empty name.")
        if header.casefold() in set(RESERVED) - {"slice", "subslice"} or block.name == WHOLE_PLOT:
            raise InputError(f"{node.where}: '{header}' is one of the run sheet's own columns. Choose another name.")
        if any(block.name == entry.name or header == tidy(entry.header) for entry in others):
            raise InputError(f"{node.where}: '{header}' names a block and something else too. Rename one.")
    if any(f.hard_to_change for f in factors) and any(tidy(e.header).casefold() == WHOLE_PLOT for e in entries):
        raise InputError(
            f"{node.where}: with a hard-to-change factor, the column '{WHOLE_PLOT}' is for the whole plots and needs "
            "no entry in the config. Remove that entry, or rename it."
        )


def _check_inputs(factors: tuple[Factor, ...], responses: tuple[Response, ...], node: Node) -> None:
    inputs = {response.name: response.inputs for response in responses}
    for response in (each for each in responses if each.inputs):
        name, known = response.name, [*inputs, *(factor.name for factor in factors)]
        if unknown := [each for each in response.inputs if each not in known]:
            raise node.error(
                f"the input '{unknown[0]}' of {name} is no response or factor. {suggest(unknown[0], known)}"
            )
        reached = set(response.inputs)
        while more := {each for taken in reached for each in inputs.get(taken, ())} - reached:
            reached |= more
        if name in reached or len(set(response.inputs)) < len(response.inputs):
            raise node.error(f"{name} is among its own inputs, or lists one twice.")
        if fields := [each.name for each in responses if each.is_field and each.name in response.inputs]:
            raise node.error(f"the input {fields[0]} of {name} is a field. Give the numbers that matter as responses.")
        if response.times or any(factor.calibration for factor in factors):
            raise node.error(f"{name} has inputs, so it cannot be a curve or be calibrated. Its inputs may be curves.")


def _responses(node: Node, simulator_noise: float | None) -> tuple[Response, ...]:
    entries: list[tuple[str, Node]] = []
    for item in [node] if isinstance(node.value, dict) else node.items():
        if isinstance(item.value, dict):
            entries += item.value.items()
        else:  # a bare name
            entries.append((item.text(), replace(item, value=None)))
    capacity.check(len(entries), capacity.RESPONSES, f"responses in {node.where}")
    responses = tuple(_response(name, entry, simulator_noise) for name, entry in entries)
    capacity.check(sum(len(response.times) for response in responses), capacity.TIMES, f"times in {node.where}")
    goals = sum(bool(response.objective.goal) for response in responses)
    capacity.check(
        goals, capacity.GOALS, f"goals in {node.where}", "Make some of them limits, with at_least or at_most."
    )
    return responses or (Response("y", simulator_noise=simulator_noise),)


def _response(name: str, node: Node, simulator_noise: float | None) -> Response:
    keys = node.mapping(_RESPONSE_KEYS)
    if "formula" in keys:
        return read_formula(name, keys, node)
    transform = keys["transform"].choice(("auto", "log", "none")) if "transform" in keys else "auto"
    log = transform == "log"
    above, below = (keys[k].number(positive=log) if k in keys else None for k in ("censor_above", "censor_below"))
    if above is not None and below is not None and below >= above:
        raise node.error("censor_below must be less than censor_above.")
    times = _times(keys["times"]) if "times" in keys else ()
    kind = _kind(keys["kind"]) if "kind" in keys else NUMBER
    if kind == FIELD and (unfit := [key for key in _NOT_OF_FIELDS if key in keys]):
        raise node.error(f"kind: field cannot have {unfit[0]}. Remove one of the two.")
    if times and (above is not None or below is not None):
        raise node.error("a curve cannot be censored. Remove the limit, or model single times as separate responses.")
    texts: dict[str, Any] = {key: keys[key].text() for key in ("unit", "column", "censored_column") if key in keys}
    noise = _noise(keys["noise"]) if "noise" in keys else None
    if "simulator_noise" in keys:
        simulator_noise = _noise(keys["simulator_noise"], ("estimate", "none"))
    elif noise == 0:
        simulator_noise = 0.0
    low, high = _range(keys["range"], log) if "range" in keys else (-math.inf, math.inf)
    if (above is not None and above <= low) or (below is not None and below >= high):
        raise node.error("with this range, every result would be censored.")
    response = Response(
        name,
        log=log,
        noise=noise,
        censor_above=above,
        censor_below=below,
        times=times,
        range=(low, high),
        may_warp=transform == "auto",
        varying_noise="noise" in keys and keys["noise"].text().casefold() == "varying",
        simulator_noise=simulator_noise,
        inputs=tuple(item.text() for item in keys["inputs"].items()) if "inputs" in keys else (),
        kind=NUMBER if kind == FIELD else kind,
        is_field=kind == FIELD,
        kind_is_given="kind" in keys,
        has_discrepancy="discrepancy" not in keys or keys["discrepancy"].choice(("estimate", "none")) != "none",
        **texts,
    )
    response = replace(response, objective=read_objective(response, keys, node))
    if response.kind in RANGES and (setting := obstacle(response, response.kind)):
        raise node.error(f"kind: {response.kind} cannot have {setting}. Remove that, or use kind: number.")
    return response


def _kind(node: Node) -> str:
    from designkit.gp.likelihoods import LIKELIHOODS  # which loads scipy

    return node.choice([*LIKELIHOODS, FIELD])


def _range(node: Node, log: bool) -> tuple[float, float]:
    if not isinstance(node.value, list) or len(node.value) != 2:
        raise node.error("give the least and the greatest, such as [0, 100], with null for an end that is open.")
    low, high = (
        open_end if end.value is None or end.text().casefold().lstrip("+-.") in _OPEN_ENDS else end.number()
        for end, open_end in zip(node.value, (-math.inf, math.inf), strict=True)
    )
    if low >= high:
        raise node.error("the second number must be greater than the first.")
    if log and high <= 0:
        raise node.error("transform: log needs results that are greater than 0.")
    return low, high


def _noise(node: Node, words: tuple[str, ...] = ("estimate", "none", "varying")) -> float | None:
    if node.text()[:1].isalpha():
        return 0.0 if node.choice(words) == "none" else None
    if node.number() < 0:
        raise node.error("a standard deviation cannot be negative.")
    return node.number()


def _times(node: Node) -> tuple[float, ...]:
    if isinstance(node.value, dict):
        keys = node.mapping(("start", "stop", "step"))
        if len(keys) < 3:
            raise node.error("give start, stop and step, or a list of times.")
        grid = Factor("time", keys["start"].number(), keys["stop"].number(), step=keys["step"].number(positive=True))
        capacity.check(grid.count, capacity.TIMES, f"times in {node.where}")
        times = grid.value_at(np.arange(max(grid.count, 0))).tolist()
    else:
        times = [item.number() for item in node.items()]
    if len(times) < 2 or (np.diff(times) <= 1e-9 * np.abs(times[1:])).any():
        raise node.error("a curve needs two or more times, in rising order.")
    return tuple(times)


def _constraint(node: Node, factors: tuple[Factor, ...]) -> str:
    text = node.text()
    try:
        return Constraint(text, factors).text
    except InputError as error:
        raise InputError(f"{node.where}: {error}") from None


def _model(node: Node, factors: tuple[Factor, ...]) -> ModelOptions:
    keys = node.mapping(("kernel", "trend", "calibration", "effort", "lengthscales", "variance", "mean"))
    chosen: dict[str, Any] = {key: keys[key].choice(valid) for key, valid in MODEL_CHOICES.items() if key in keys}
    chosen |= {key: keys[key].number(positive=key == "variance") for key in ("variance", "mean") if key in keys}
    if "lengthscales" in keys:
        given, names = keys["lengthscales"], [factor.name for factor in factors]
        by_name = given.mapping(names) if isinstance(given.value, dict) else None
        items = given.items() if by_name is None else [by_name[name] for name in names if name in by_name]
        if len(items) != len(factors):
            raise given.error(f"give one lengthscale per factor ({len(factors)}), not {len(items)}.")
        chosen["lengthscales"] = tuple(item.number(positive=True) for item in items)
    if "mean" in chosen and chosen.get("trend", "constant") != "constant":
        raise node.error("a pinned mean needs trend: constant.")
    return ModelOptions(**chosen)


def _plain(key: str, node: Node) -> Any:
    return {"sheet": sheet_config, "sources": sources_config}.get(key, Node.plain)(node)
