"""Results as a person reads them. The terminal summary and the HTML report show the same tables."""

import textwrap
from typing import Any

from designkit.errors import counted, listing
from designkit.report.answers import best_section
from designkit.report.section import Section, layout, number
from designkit.report.terms import terms_sections
from designkit.study.fields import shape_words
from designkit.study.groups import WHOLE_PLOT
from designkit.study.kinds import NUMBER

_DESIGN_MEASURES = {
    "phi_p": "phi_p {:.6g}, a smooth stand-in for one over the least distance.",
    "aid_x": "AID_x {:.6g}, the average inter-site distance of the settings.",
    "aid_h": "AID_h {:.6g}, that of the results.",
    "imspe": "IMSPE* {:.6g}, the integrated mean squared prediction error.",
}
_FEW_GROUPS = 8
_SCORES = "NSE (Nash-Sutcliffe efficiency) is the share of variation explained, and RMSE the root mean square error."
_SKILL = "The log score is the mean of -ln(the chance given to what happened). Skill is the share of it that is saved."


def fit_summary(name: str, fit: dict[str, Any], calibration: dict[str, dict[str, Any]]) -> str:
    lines = [f"{name}: {_model_line(fit)}", f"  {_found(fit)}"]
    lines += [f"  {each['found']}" for each in fit.get("sources", {}).values()]
    if "lengthscales" in fit:
        lines.append(
            "  lengthscales: " + ", ".join(f"{name} {value:.3g}" for name, value in fit["lengthscales"].items())
        )
    for name, found in calibration.items():
        method = (
            "plug-in"
            if found["r_hat"] is None
            else f"R-hat {found['r_hat']:.3f}, effective sample size {found['effective_size']:.0f}"
        )
        lines.append(
            f"  {name} = {found['mean']:.4g}, 95% interval {found['lower']:.4g} to {found['upper']:.4g} ({method})"
        )
    return "\n".join(lines)


def formula_summary(name: str, formula: dict[str, Any]) -> str:
    return f"{name} = {formula['formula']}: {_basis(formula)}"


def _basis(formula: dict[str, Any]) -> str:
    return f"as uncertain as {listing(formula['rests_on'])}" if formula["rests_on"] else "exact"


def _found(fit: dict[str, Any]) -> str:
    averaged = f" Predictions average {fit['members']} models." if fit["members"] > 1 else ""
    varying = (
        " The noise sd runs from {:.3g} to {:.3g}.".format(*fit["noise_sd_range"]) if "noise_sd_range" in fit else ""
    )
    return fit["found"] + varying + averaged + "".join(_shifts(fit, name) for name in fit.get("groups", ()))


def _shifts(fit: dict[str, Any], grouping: str) -> str:
    count, sd = fit["groups"][grouping]["count"], fit["groups"][grouping]["sd"]
    group = "whole plot" if grouping == WHOLE_PLOT else grouping
    scale = " on that scale" if fit["kind"] != NUMBER else " on the log scale" if fit["scale"] == "log" else ""
    basis = "a guess, with fewer than two" if count < 2 else f"from {'only ' * (count < _FEW_GROUPS)}{count} of them"
    return f" Each {group} shifts all its results, with an sd of about {sd:.3g}{scale} ({basis})."


def _model_line(fit: dict[str, Any]) -> str:
    parts = [
        f"{fit[key]} {word}"
        for key, word in (
            ("physical_runs", "physical"),
            ("target_runs", fit.get("target")),
            ("censored_runs", "censored"),
        )
        if fit.get(key)
    ]
    runs = counted(fit["runs"], "run") + (f" ({', '.join(parts)})" if parts else "")
    knots = f", {fit['knots']} spline knots" if "knots" in fit else ""
    knots += f", {counted(fit['components'], 'component')}" if "components" in fit else ""
    runs += f" of {shape_words(fit['shape'])} cells" if "shape" in fit else ""
    noise = f"noise sd {fit['noise_sd']:.4g}" + (" (log scale)" if fit["scale"] == "log" else "")
    trend = fit["trend"] + ("" if fit["trend"] == "known mean" else " trend")
    return f"{fit['model']} model of {runs}{knots}; kernel {fit['kernel']}, {trend}, {noise}"


def verdicts(result: dict[str, Any]) -> list[tuple[str, str, list[str]]]:
    """Each response's level, headline and reasons."""
    judged = ((name, found["verdict"]) for name, found in (result["responses"] | result.get("formulas", {})).items())
    return [(verdict["level"], f"{name}: {verdict['headline']}", verdict["reasons"]) for name, verdict in judged]


def sections(result: dict[str, Any]) -> list[Section]:
    found = [section for name, fit in result["responses"].items() for section in _response_sections(name, fit)]
    if formulas := result.get("formulas"):
        rows = [[name, each["formula"], _basis(each)] for name, each in formulas.items()]
        found.append(Section("Formulas", [["", "formula", "uncertainty"], *rows]))
    if calibration := result.get("calibration"):
        rows = [[factor, *map(number, values.values())] for factor, values in calibration.items()]
        header = ["", "mean", "2.5%", "97.5%", "R-hat", "effective size"]
        found.append(Section("Calibration", [header, *rows]))
    if components := result.get("components"):
        rows = [[name, f"{c['share']:.1%}", number(c["mpv"])] for name, c in components.items()]
        found.append(
            Section("Principal components of the outputs", [["", "variance", "mean posterior variance"], *rows])
        )
    design = result["design"]
    return [*found, *(terms_sections(design) if "terms" in design else ()), *_design_sections(design)]


def _response_sections(name: str, fit: dict[str, Any]) -> list[Section]:
    keys = ("runs", "nse", "rmse", "coverage", "interval_score")
    rows = [["", "exact runs", "NSE", "RMSE", "95% coverage", "interval score"]]
    for key, label in (("loo", "leave-one-out"), ("test", "test")):
        if scores := fit.get(key):
            label += "" if scores.get("independent", True) else " (fitted)"
            rows.append([label, *(number(scores[k]) for k in keys)])
            if "log_nse" in scores:
                rows.append(["  on the log scale", "", number(scores["log_nse"]), number(scores["log_rmse"]), "", ""])
    if checks := [fit[key] for key in ("loo", "test") if "skill" in fit.get(key, {})]:
        rows[0][1:] = ["runs", "log score", "of the base rate", "skill", "95% coverage"]
        for row, scores in zip(rows[1:], checks, strict=True):
            row[2:] = [number(scores[k]) for k in ("log_score", "base_log_score", "skill", "coverage")]
    notes = [
        _found(fit),
        *([_method(fit["loo"])] if "loo" in fit else []),
        f"Mean posterior variance {number(fit['mpv'])}.",
        _SKILL if checks else _SCORES,
    ]
    if errors := fit.get("test", {}).get("eigen_errors"):
        notes.append(f"{sum(abs(e) > 2 for e in errors)} of {len(errors)} eigen errors are outside ±2.")
    found = [Section(f"Model of {name}: {_model_line(fit)}", rows, " ".join(notes))]
    found += [_sources_section(name, fit["sources"])] if "sources" in fit else []
    means = {f"slice {key}": v for key, v in fit.get("slice_means", {}).items()}
    means |= ({"overall": fit["mean"]} if means else {}) | fit.get("source_means", {})
    if rows := [[label, f"{mean:.6g}"] for label, mean in means.items() if mean is not None]:
        found.append(Section(f"Mean of {name}", [["", "mean"], *rows]))
    return found


def _sources_section(name: str, sources: dict[str, dict[str, Any]]) -> Section:
    keys = ("runs", "chance", "correlation", "scale", "noise_sd")
    rows = [[source, each["status"], *(number(each[key]) for key in keys)] for source, each in sources.items()]
    header = ["", "status", "runs", "chance related", "correlation", "scale", "noise sd"]
    return Section(f"Sources of {name}", [header, *rows], " ".join(each["found"] for each in sources.values()))


def _method(scores: dict[str, Any]) -> str:
    units = scores.get("left_out", "whole settings").capitalize()
    if "sampled_from" in scores:
        units = f"A sample of the {scores['sampled_from']:,} settings"
    if "folds" in scores:
        return f"{units} were left out, with the whole fit repeated in {scores['folds']} folds."
    return f"{units} were left out, keeping the fitted parameters, which no one setting can sway."


def _design_sections(design: dict[str, Any]) -> list[Section]:
    groups = {"whole": design | {"runs": design["settings"]}} | design.get("sources", {})
    groups |= {f"slice {name}": part for name, part in design.get("slices", {}).items()}
    rows = [["", "runs", "Latin", "least distance", "MaxPro", "discrepancy", "correlation", "1-D strata", "2-D grid"]]
    for label, part in groups.items():
        strata = part["stratification"]
        counts = sorted(set(strata["factors"].values()))
        grid = "-" if strata.get("pairs", 1) == 1 else f"{strata['pairs']}x{strata['pairs']}"
        measures = (
            number(part[k]) for k in ("runs", "latin", "min_distance", "maxpro", "discrepancy", "max_correlation")
        )
        rows.append([label, *measures, "-" if counts == [1] else "/".join(map(str, counts)), grid])
    notes = [text.format(design[key]) for key, text in _DESIGN_MEASURES.items() if design.get(key) is not None]
    if (side := design["stratification"].get("triples", 1)) > 1:
        notes.append(f"Every three factors are even on a {side}x{side}x{side} grid.")
    if subslices := design.get("subslices"):
        notes.append(f"{sum(part['latin'] for part in subslices.values())} of {len(subslices)} sub-slices are Latin.")
    return [Section(f"Design: {counted(design['runs'], 'run')}, measured on the unit cube", rows, " ".join(notes))]


def evaluation_summary(result: dict[str, Any]) -> str:
    blocks = []
    for _, headline, reasons in verdicts(result):
        wrapped = (textwrap.fill(reason, 110, initial_indent="  ", subsequent_indent="    ") for reason in reasons)
        blocks.append("\n".join([f"Verdict: {headline}", *wrapped]))
    best = [best_section(result["best"])] if "best" in result else []
    return "\n\n".join([*blocks, *map(layout, [*best, *sections(result)])])


def _index_cells(found: dict[str, Any], factor: str) -> list[str]:
    if factor in found["undetermined"]:
        return ["?", "?", "cannot tell", "cannot tell"]
    keys = ("first_order", "total")
    intervals = ("{:.3f} to {:.3f}".format(*found[f"{key}_interval"][factor]) for key in keys)
    return [*(f"{found[key][factor]:.3f}" for key in keys), *intervals]


def _shapley_section(name: str, found: dict[str, Any]) -> Section:
    rows = [
        [factor, f"{effect:.3f}", "{:.3f} to {:.3f}".format(*found["shapley_interval"][factor])]
        for factor, effect in sorted(found["shapley"].items(), key=lambda item: -item[1])
    ]
    note = (
        "Some factors are dependent, so go by these shares, which add up to 1. A factor is credited with part of the "
        "effect of those that it moves with. The Sobol indices below are what they would be if the factors were "
        "independent: they show what each does by itself, over combinations that may never occur."
    )
    title = f"Shapley effects on {'log ' if found['scale'] == 'log' else ''}{name}"
    return Section(title, [["", "Shapley effect", "95%"], *rows], note)


def _largest_interactions(found: dict[str, Any]) -> list[str]:
    """Aliases are one item, with the share that they have between them."""
    shares, aliases, items = found["interactions"], found.get("aliases", {}), dict[frozenset[str], tuple[str, float]]()
    for pair in sorted(shares, key=lambda pair: -shares[pair]):
        terms = [pair, *aliases.get(pair, ())]
        name = f"one or more of ({listing(terms, 6)})" if len(terms) > 1 else pair
        items.setdefault(frozenset(terms), (name, sum(shares.get(term, 0) for term in terms)))
    return [f"{name} {share:.3f}" for name, share in sorted(items.values(), key=lambda i: -i[1])[:6] if share >= 0.005]


def sensitivity_summary(result: dict[str, Any]) -> str:
    blocks, header = [], ["", "first order", "total", "95%: first order", "95%: total"]
    for name, found in result["responses"].items():
        if "shapley" in found:
            blocks.append(layout(_shapley_section(name, found)))
        unclear = found.get("within_plot_noise", [])
        order = sorted(found["total"], key=lambda factor: (factor in unclear, -found["total"][factor]))
        rows = [
            [factor + " (not shown to matter)" * (factor in unclear), *_index_cells(found, factor)] for factor in order
        ]
        pairs = _largest_interactions(found)
        title = (
            f"Sensitivity of {'log ' if found['scale'] == 'log' else ''}{name}: shares of the fitted mean's variance"
        )
        note = f"Largest interactions: {', '.join(pairs)}." if pairs else "No two-factor interaction reaches 0.005."
        note += "".join(f" Note: {warning}" for warning in found["warnings"])
        blocks.append(layout(Section(title, [header, *rows], note)))
    return "\n\n".join(blocks)
