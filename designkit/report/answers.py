"""The best settings and the propagated distributions, as a person reads them."""

from typing import Any

from designkit.planning.printed_front import in_context, percentage, shown_figures
from designkit.report.section import Section, layout, number

_SHOWN_QUANTILES, _SHOWN_TIMES = ("0.01", "0.05", "0.5", "0.95", "0.99"), 12


def best_section(best: dict[str, Any]) -> Section:
    first = best["settings"][0]
    interval = "95% range in use" if best["in_use"] else "95% interval"
    header = [*first["factors"], *(f"{name} ({interval})" for name in first["responses"]), "meets the limits"]
    rows = []
    for each in best["settings"]:
        cells = [_setting(value) for value in each["factors"].values()]
        for found in each["responses"].values():
            cells.append("{} ({} to {})".format(*shown_figures(found["mean"], found["lower"], found["upper"])))
        rows.append([*cells, percentage(each["p_feasible"], 1) if best["in_use"] else f"{each['p_feasible']:.1%}"])
    notes = [risk_words(first)] if "p_outside" in first and len(rows) == 1 else []
    notes += [
        f"The quantile that {name} is judged by is {in_context(found['quantile'], found['sd'])}."
        for name, found in first["responses"].items()
        if "quantile" in found and len(rows) == 1
    ] + best["warnings"]
    shown = None if best["has_limits"] else -1
    return Section(f"For {best['aim']}", [row[:shown] for row in (header, *rows)], " ".join(notes))


def _setting(value: float | str | None) -> str:
    return "varies" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def risk_words(found: dict[str, Any]) -> str:
    return (
        f"The chance of breaking a limit is {chance_words(found)}: {found['p_outside_variation']:.2g} from what "
        f"varies in use, and {found['p_outside_model']:.2g} more from the model's uncertainty."
    )


def chance_words(found: dict[str, Any]) -> str:
    return "{:.3g} (95% interval {:.3g} to {:.3g})".format(
        *(found[f"p_outside{end}"] for end in ("", "_lower", "_upper"))
    )


def _distribution(name: str, found: dict[str, Any]) -> Section:
    header = ["mean", "sd", *(f"{float(level):.0%}" for level in _SHOWN_QUANTILES)]
    columns = [found["mean"], found["sd"], *(found["quantiles"][level] for level in _SHOWN_QUANTILES)]

    def cells(mean: float, sd: float, *quantiles: float) -> list[str]:
        return [in_context(mean, sd), number(sd), *(in_context(each, sd) for each in quantiles)]

    notes = []
    if "shape" in found:
        keys = {"least": "min", "average": "mean", "greatest": "max"}
        rows = [
            ["over the cells", *header],
            *([word, *cells(*(c[key] for c in columns))] for word, key in keys.items()),
        ]
        notes.append(f"The sd includes the model's own, {number(found['model_sd']['mean'])} on average.")
    elif times := found.get("times"):
        rows = [[f"{time:g}", *cells(*row)] for time, *row in zip(times, *columns, strict=True)]
        rows = [["time", *header], *rows[:: -(-len(rows) // _SHOWN_TIMES)]]
    else:
        rows = [header, cells(*columns)]
        ends = (in_context(found[key], found["sd"]) for key in ("mean_lower", "mean_upper"))
        notes.append("The mean's 95% interval is {} to {}.".format(*ends))
        notes.append(f"The sd includes the model's own, {number(found['model_sd'])}.")
    if "p_outside" in found:
        sides = [
            f"{word} {found[key]:g}"
            for key, word in (("at_least", "below"), ("at_most", "above"))
            if found[key] is not None
        ]
        notes.insert(0, f"The chance that {name} is {' or '.join(sides)} is {chance_words(found)}.")
    notes += [f"Note: {warning}" for warning in found["warnings"]]
    return Section(f"Distribution of {name}, {'with' if found['readings'] else 'without'} noise", rows, " ".join(notes))


def propagation_summary(result: dict[str, Any]) -> str:
    blocks = [layout(_distribution(name, found)) for name, found in result["responses"].items()]
    if sum("p_outside" in found for found in result["responses"].values()) > 1:
        blocks.append(f"The chance that any limit is passed is {chance_words(result)}.")
    return "\n\n".join(blocks)
