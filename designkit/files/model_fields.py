"""A field's runs in the model file, as base64 of little-endian numbers."""

import base64
from typing import Any

import numpy as np

from designkit.numerics import Array
from designkit.study.fields import packed


def field_data(mask: Array, values: Array) -> dict[str, Any]:
    base, differences = packed(values)
    parts = {"mask": np.packbits(mask), "base": base.astype("<f8"), "differences": differences.astype("<f4")}
    return {"shape": mask.shape} | {key: base64.b64encode(part.tobytes()).decode() for key, part in parts.items()}


def read_field_data(data: dict[str, Any], runs: int) -> tuple[Array, Array]:
    """The mask, and the values (runs, cells in use)."""

    def part(key: str, kind: str) -> Array:
        return np.frombuffer(base64.b64decode(data[key], validate=True), kind)

    mask = np.unpackbits(part("mask", "u1"))[: np.prod(data["shape"])].reshape(data["shape"]).astype(bool)
    values = part("base", "<f8").reshape(mask.sum()) + part("differences", "<f4").reshape(runs, mask.sum())
    if not np.isfinite(values).all():
        raise ValueError("a number is missing")
    return mask, values
