"""Telling the documents that we write, and can write again, from a user's own files of the same types."""

import json
import re
from typing import Any

_SUMMARY = re.compile(
    rb"(?s)(Verdict: .*\n)?Design: \d+ runs?, measured on the unit cube\n|Sensitivity of [^\n]*: shares of the fitted"
    rb"|Distribution of [^\n]*, without noise\n|Effects on [^\n]*, from each term's low end to its high end"
)
_PAGE = re.compile(rb"(?s)<!doctype html>.{0,200}<title>designkit report</title>")
_PICTURE = re.compile(rb"(?s)\x89PNG.{33}pHYs\x00\x00\x10\x26")  # no text before its resolution, which is 105 dpi


def is_our_document(data: bytes) -> bool:
    if data.startswith(b"{"):
        try:
            return _is_our_json(json.loads(data))
        except (ValueError, RecursionError):
            return bool(re.match(rb'\{\s*"format": "designkit-model"', data))  # one that was cut short
    return any(kind.match(data) for kind in (_SUMMARY, _PAGE, _PICTURE))


def _is_our_json(document: dict[str, Any]) -> bool:
    if document.get("format") == "designkit-model":
        return True
    responses, design = document.get("responses"), document.get("design")
    if not isinstance(responses, dict):
        return False
    is_evaluation = isinstance(design, dict) and {"runs", "settings"} <= design.keys() and "unmet" in document
    found = [each.keys() for each in responses.values() if isinstance(each, dict)]
    marks = ({"main_effects"}, {"quantiles", "model_sd"}, {"terms", "active", "strata"})
    return is_evaluation or any(mark <= keys for keys in found for mark in marks)
