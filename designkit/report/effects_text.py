"""The effects of a screen as a person reads them."""

import textwrap
from typing import Any

from designkit.errors import counted, listing
from designkit.linear.box_meyer import ACTIVE
from designkit.linear.estimates import LENTH, LEVEL, RESIDUAL, RUNS, STATED
from designkit.report.section import Section, layout, number
from designkit.study.groups import WHOLE_PLOT

_MOST_SMALL = 30  # lines; past them, only main effects and the terms that stand out are shown


def effects_summary(result: dict[str, Any]) -> str:
    parts = [layout(section) for name, each in result["responses"].items() for section in _sections(name, each)]
    step = result["next"]
    held = ", ".join(f"{name}={v if isinstance(v, str) else format(v, '.12g')}" for name, v in step["hold"].items())
    advice = f"Hold what shows little effect, at these values or cheaper ones: {held}. " * bool(held) + step["reason"]
    return "\n\n".join([*parts, layout(Section("Next", [[]], advice)) + f"\n\n  {step['command']}"])


def lines_of(found: dict[str, Any]) -> list[tuple[list[str], dict[str, Any]]]:
    """One for each set of aliased terms, with its names; the largest effect first."""
    terms, lines = found["terms"], {}
    for name, term in terms.items():
        if not any(alias in lines for alias in term["aliases"]):
            signs = ("-" * (terms[alias]["effect"] * term["effect"] < 0) + alias for alias in term["aliases"])
            lines[name] = ([name, *signs], term)
    return sorted(lines.values(), key=lambda line: -float(f"{abs(line[1]['effect']):.9g}"))


def stands_out(term: dict[str, Any]) -> bool:
    return term["p_value"] is not None and term["p_value"] < LEVEL


def stratum_name(name: str) -> str:
    return "whole plots" if name == WHOLE_PLOT else name


def _sections(name: str, found: dict[str, Any]) -> list[Section]:
    lines = lines_of(found)
    return [_table(name, found, lines), *_levels(lines), *_aliases(lines), _activity(name, found)]


def _table(name: str, found: dict[str, Any], lines: list[tuple[list[str], dict[str, Any]]]) -> Section:
    shown = [x for k, x in enumerate(lines) if k < _MOST_SMALL or stands_out(x[1]) or x[0][0] in found["active"]]
    extra = ["ratio"] * (found["scale"] == "log") + ["stratum"] * (len({t["stratum"] for _, t in lines}) > 1)
    rows = [["term", "effect", "lower", "upper", "p", *extra, ""]]
    for names, term in shown:
        figures = [number(term[key]) for key in ("effect", "lower", "upper")]
        p_value = "-" if term["p_value"] is None else "<0.0001" if term["p_value"] < 1e-4 else f"{term['p_value']:.2g}"
        label = textwrap.wrap(" = ".join(names), 48, subsequent_indent="  ", break_on_hyphens=False)
        more = [stratum_name(number(term[key])) for key in extra]
        rows.append([label[0], *figures, p_value, *more, "*" * stands_out(term)])
        rows += [[rest, *[""] * (len(rows[0]) - 1)] for rest in label[1:]]
    notes = ["* The interval leaves out 0, as it does by chance for one nil effect in twenty."]
    notes += [f"Not shown: {counted(len(lines) - len(shown), 'smaller term')}."] * (len(shown) < len(lines))
    notes += ["Terms joined by = are aliases: the effect is their sum."] * any(len(names) > 1 for names, _ in lines)
    notes += [_noise(stratum, each) for stratum, each in found["strata"].items()]
    if selected := [names[0] for names, term in lines if term["selected"]]:
        notes.append(f"Chosen by the results, so the intervals are somewhat narrow: {listing(selected)}.")
    title = f"Effects on {name}, from each term's low end to its high end, with 95% intervals ({found['runs']} runs)"
    return Section(title, rows, " ".join(filter(None, [*notes, _curvature(found["curvature"]), *found["notes"]])))


def _noise(name: str, stratum: dict[str, Any]) -> str:
    what = (
        "The noise" if name == RUNS else f"The shift from one {'whole plot' if name == WHOLE_PLOT else name} to another"
    )
    sd = number(stratum["sd"] and float(f"{stratum['sd']:.3g}"))
    return {
        RESIDUAL: f"{what} has an sd of {sd}, from {counted(stratum['df'], 'degree')} of freedom.",
        STATED: f"{what} has an sd of {sd}, as stated.",
        LENTH: f"{what} is judged from the smaller effects, by Lenth's method.",
    }.get(stratum["noise"], f"{what} is unknown, so the terms that depend on it have no interval.")


def _curvature(test: dict[str, Any] | None) -> str:
    if test is None or test["p_value"] is None:
        return ""
    if not stands_out(test):
        return f"The centre points show no curvature (p = {test['p_value']:.2g})."
    side = "below" if test["effect"] > 0 else "above"
    return f"The centre points show curvature: they lie {abs(test['effect']):.4g} {side} the corners' mean."


def _levels(lines: list[tuple[list[str], dict[str, Any]]]) -> list[Section]:
    rows = [
        [f"{names[0]}: {level}", *(number(each[key]) for key in ("deviation", "lower", "upper"))]
        for names, term in lines
        if "levels" in term and (":" not in names[0] or stands_out(term))
        for level, each in term["levels"].items()
    ]
    note = "The effect of such a term is from its lowest level to its highest, and its p is that of the F test."
    return [
        Section("Unordered levels, against their mean", [["level", "deviation", "lower", "upper"], *rows], note)
    ] * bool(rows)


def _aliases(lines: list[tuple[list[str], dict[str, Any]]]) -> list[Section]:
    partial = [(names[0], term) for names, term in lines if term["partial_aliases"]]
    if not partial:
        return []
    rows = [
        [name, listing([f"{size:+.2f} {other}" for other, size in term["partial_aliases"].items()], 5)]
        for name, term in [each for each in partial if stands_out(each[1])] or partial[:3]
    ]
    width = max(len(row[1]) for row in rows)
    rows = [[name, text.ljust(width)] for name, text in [["term", "also holds"], *rows]]
    note = "Shares of the effects of terms that are not fitted. --json has them for every term."
    return [Section("Partial aliases", rows, note)]


def _activity(name: str, found: dict[str, Any]) -> Section:
    chances = sorted(found["active"].items(), key=lambda item: -round(item[1], 3))
    rows = [[factor, f"{chance:.3f}", "active" * (chance > ACTIVE)] for factor, chance in chances]
    note = (
        f"A factor is active if the chance that it acts, alone or with others, is over {ACTIVE}. "
        "Fewer than one in ten screens of pure noise name any."
    )
    return Section(f"Factors that act on {name}", [["factor", "chance", ""], *rows], note)
