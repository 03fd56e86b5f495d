"""One factor's entry in the config."""

from dataclasses import replace

from designkit import capacity
from designkit.files.config.distributions import PARAMETERS, is_log, names_its_scale, read_distribution
from designkit.files.config.document import Node
from designkit.files.config.samples import Stored, read_samples
from designkit.files.storage import PathLike
from designkit.files.text import tidy
from designkit.study.distributions import Lognormal, Sample
from designkit.study.factor import Factor, Wobble
from designkit.study.groups import BLOCK, Block
from designkit.study.roles import CONTROL, RANDOM, ROLES

_RANGE_KEYS = ("low", "high", "step", "distribution", *PARAMETERS)
_KEYS = (*_RANGE_KEYS, "levels", "ordered", "scale", "role", "unit", "column", "wobble", "hard_to_change")


def read_factors(node: Node, home: PathLike, stored: Stored | None) -> tuple[tuple[Factor, ...], tuple[Block, ...]]:
    entries = node.mapping()
    blocks = {name: _block(name, entry) for name, entry in entries.items() if _is_block(entry)}
    samples = read_samples(entries, home, stored)
    factors = tuple(
        read_factor(name, entry, samples.get(name)) for name, entry in entries.items() if name not in blocks
    )
    if not factors:
        raise node.error("a study needs a factor that is not a block.")
    return factors, tuple(blocks.values())


def _is_block(node: Node) -> bool:
    role = node.value.get("role") if isinstance(node.value, dict) else None
    return role is not None and role.choice((*ROLES, BLOCK)) == BLOCK


def _block(name: str, node: Node) -> Block:
    keys = node.mapping(("role", "column"))
    return Block(name, keys["column"].text() if "column" in keys else "")


def read_factor(name: str, node: Node, sample: Sample | None = None) -> Factor:
    if isinstance(node.value, list):
        if len(node.value) != 2 or not all(item.is_number or item.quoted for item in node.value):
            raise node.error("a list here is [low, high], with a point for decimals. For levels write {levels: [...]}.")
        keys = dict(zip(("low", "high"), node.value, strict=True))
    else:
        keys = node.mapping(_KEYS)
    factor = Factor(
        name,
        log=is_log(keys),
        role=ROLES[keys["role"].choice(ROLES)] if "role" in keys else RANDOM if "distribution" in keys else CONTROL,
        hard_to_change="hard_to_change" in keys and keys["hard_to_change"].truth(),
        wobble=_wobble(keys["wobble"]) if "wobble" in keys else None,
        unit=keys["unit"].text() if "unit" in keys else "",
        column=keys["column"].text() if "column" in keys else "",
    )
    if factor.measured:
        factor = _measured(factor, keys, node, sample)
    else:
        factor = _with_levels(factor, keys, node) if "levels" in keys else _with_range(factor, keys, node, sample)
    if factor.log and (factor.low <= 0 or factor.is_text):
        raise node.error("scale: log needs values that are greater than 0.")
    if factor.calibration and factor.levels:
        raise node.error("a calibration factor needs a range (low and high), not levels.")
    if factor.wobble and (factor.nominal or factor.is_text):
        raise keys["wobble"].error("only a factor with numbers for values can wobble.")
    if factor.wobble and not factor.role.is_chosen:
        raise keys["wobble"].error(
            f"only a factor that is chosen can wobble, and this one has role: {factor.role.name}. "
            "Give it low and high with no distribution, or remove wobble."
        )
    if factor.hard_to_change and not factor.role.is_set_in_target_runs:
        raise keys["hard_to_change"].error(f"nobody sets a {factor.role.name} factor, so it is not hard to change.")
    return factor


def _measured(factor: Factor, keys: dict[str, Node], node: Node, sample: Sample | None) -> Factor:
    """The runs give what the config leaves open. Until there are some, an open end has a stand-in."""
    if "levels" in keys:
        if factor.is_run_order:
            raise keys["levels"].error("the column 'run' holds the runs' numbers, so it has no levels.")
        return replace(_with_levels(factor, keys, node), left_open=("distribution",))
    left_open = tuple(key for key in ("low", "high", "distribution") if key not in keys)
    if "distribution" in keys or left_open == ("distribution",):
        return replace(_with_range(factor, keys, node, sample), left_open=() if "distribution" in keys else left_open)
    if extra := [key for key in keys if key in (*_RANGE_KEYS, "ordered") and key not in ("low", "high")]:
        raise keys[extra[0]].error(f"'{extra[0]}' needs low and high, levels or a distribution. Or remove it.")
    high = keys["high"].number() if "high" in keys else None
    low = keys["low"].number() if "low" in keys else 1.0 if high is None else high - (abs(high) or 1) / 2
    return replace(factor, low=low, high=low + (abs(low) or 1) if high is None else high, left_open=left_open)


def _wobble(node: Node) -> Wobble | None:
    """An sd, or a share of the value such as "2%". An sd of 0 is no wobble."""
    is_relative = node.text().rstrip().endswith("%")
    size = replace(node, value=node.text().rstrip()[:-1].strip(), quoted=False) if is_relative else node
    if size.number() < 0:
        raise node.error("a standard deviation cannot be negative.")
    return Wobble(size.number() / (100 if is_relative else 1), is_relative) if size.number() else None


def _with_levels(factor: Factor, keys: dict[str, Node], node: Node) -> Factor:
    if clash := [key for key in _RANGE_KEYS if key in keys]:
        raise keys[clash[0]].error(f"a factor with levels cannot also have '{clash[0]}'.")
    items = keys["levels"].items()
    capacity.check(len(items), capacity.LEVELS, f"levels in {node.where}")
    numeric = all(item.is_number for item in items)
    distinct = {item.number() if numeric else tidy(item.text()) for item in items}
    if len(distinct) < max(len(items), 2) or "" in distinct:
        raise keys["levels"].error("give two or more levels, all different and none empty.")
    factor = replace(factor, nominal=not (keys["ordered"].truth() if "ordered" in keys else numeric))
    if not numeric:
        return replace(factor, high=len(items) - 1.0, levels=tuple(item.text() for item in items))
    values = tuple(sorted(item.number() for item in items))
    return replace(factor, low=values[0], high=values[-1], levels=values)


def _with_range(factor: Factor, keys: dict[str, Node], node: Node, sample: Sample | None) -> Factor:
    if "ordered" in keys:
        raise keys["ordered"].error("only levels can be ordered or not.")
    distribution, low, high = read_distribution(keys, node, sample)
    step = keys["step"].number(positive=True) if "step" in keys else None
    if step and not 1 - 1e-9 <= (high - low) / step <= 1e12:
        raise keys["step"].error("the step must be no larger than the range, and at least 1e-12 of it.")
    if isinstance(distribution, Lognormal) and not names_its_scale(keys) and low > 0:
        factor = replace(factor, log=True)  # on a linear scale its long tail would be nearly all of the range
    return replace(factor, low=low, high=high, step=step, distribution=distribution)
