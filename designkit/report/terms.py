"""What a design can and cannot detect, for someone who is about to run it."""

from collections.abc import Iterator
from typing import Any

from designkit.errors import counted, listing
from designkit.linear.aliases import BLOCKS, MEAN
from designkit.linear.power import RUN, WANTED
from designkit.report.section import Section, layout
from designkit.study.groups import BLOCK, WHOLE_PLOT

_MODELS = {
    "main": "main effects",
    "interactions": "main effects and two-factor interactions",
    "quadratic": "a full quadratic",
}
_STRATA = {RUN: "runs", WHOLE_PLOT: "whole plots", BLOCK: "blocks"}
_MOST_ROWS, _MOST_NAMES, _MOST_ALIASES = 16, 4, 6


def terms_summary(design: dict[str, Any]) -> str:
    """From what `describe_terms` gives."""
    return "\n\n".join(map(layout, terms_sections(design)))


def terms_sections(design: dict[str, Any]) -> list[Section]:
    return [_detection_section(design), _alias_section(design)]


def _detection_section(design: dict[str, Any]) -> Section:
    grouped, alike = len(design["error_df"]) > 1, dict[tuple[str, ...], list[str]]()
    for term, stratum in design["stratum"].items():
        if stratum is not None:
            power, size = design["power"][term], design["detectable_effect"][term]
            shown = ("-" if power is None else f"{power:.0%}", "-" if size is None else f"{size:.1f} sd")
            alike.setdefault((*shown, *[_STRATA[stratum]] * grouped), []).append(term)
    header = ["", "chance to detect 2 sd", f"detects ({WANTED:.0%} chance)", *["judged among"] * grouped]
    rows = [[listing(terms, _MOST_NAMES), *cells] for cells, terms in alike.items()]
    if len(rows) > _MOST_ROWS:
        rest = [term for terms in list(alike.values())[_MOST_ROWS - 1 :] for term in terms]
        worst = min(rest, key=lambda term: design["power"][term] or 0)
        cells = next(cells for cells, terms in alike.items() if worst in terms)
        rows[_MOST_ROWS - 1 :] = [[f"the worst of {len(rest)} more, {worst}", *cells]]
    notes = [*_about_estimates(design), *_about_power(design)]
    return Section(
        f"What the design can detect, in a model of {_MODELS[design['terms']]}", [header, *rows], " ".join(notes)
    )


def _about_estimates(design: dict[str, Any]) -> Iterator[str]:
    if determined := design["determined"]:
        yield f"The constraints determine {listing(determined)} from the rest, so the other terms include that change."
    if design["i_criterion"] is None:
        yield (
            f"It cannot estimate {listing(design['not_estimable'])}. The model needs at least "
            f"{design['parameters']} different settings, well chosen: optimal-design --augment adds them."
        )
        return
    if design["constrained"]:
        scale = "the best that the constraints allow, with any number of runs"
    elif design["terms"] == "quadratic":
        scale = "out of a quadratic's reach, so only compare it between designs"
    else:
        scale = "an orthogonal design" + " without centre points" * bool(design["center_points"])
    yield f"D-efficiency {design['d_efficiency']:.3g} (1 is {scale})."
    yield f"The variance of a prediction averages {design['i_criterion']:.3g} times that of the noise."


def _about_power(design: dict[str, Any]) -> Iterator[str]:
    if not (used := set(design["stratum"].values()) - {None}):
        return
    yield "An effect is the change from a term's low end to its high end, sd is that of the noise, and tests are at 5%."
    if groups := [_STRATA[name] for name in design["error_df"] if name != RUN]:
        yield f"The shifts between {' and between '.join(groups)} are taken to be as large as the noise."
    for name, df in design["error_df"].items():
        units = _STRATA[name]
        remedy = "Centre points, replicates or more runs" if name == RUN else f"More {units}"
        sizes = [design["detectable_effect"][term] for term, own in design["stratum"].items() if own == name]
        if name in used and not df and None in sizes:
            yield f"No {units} are to spare, so effects among them cannot be tested. {remedy} would help."
        elif name in used and not df:
            yield (
                f"No {units} are to spare for measuring their scatter, so `effects` will judge the large effects "
                f"against the small ones. The sizes above are then rough, and hold only if most terms do nothing. "
                f"{remedy} would give a proper test."
            )
        elif name in used and df < 3:
            yield f"The scatter of {units} has only {counted(df, 'degree')} of freedom. {remedy} would sharpen tests."


def _alias_section(design: dict[str, Any]) -> Section:
    aliases, rows, seen = design["aliases"], [], set[frozenset[str]]()
    for term, others in aliases.items():
        if (chain := frozenset([term, *others])) not in seen and others != [MEAN.name]:
            seen.add(chain)
            rows.append([f"{term} = {listing(others, _MOST_ALIASES).replace(', ', ' = ')}"])
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS - 1 :] = [[f"and {len(rows) - _MOST_ROWS + 1} more such sets"]]
    return Section(
        "What it cannot tell apart", [["one column each:"], *rows], " ".join(_about_aliases(design, bool(rows)))
    )


def _about_aliases(design: dict[str, Any], any_full: bool) -> Iterator[str]:
    aliases, partial = design["aliases"], design["partial_aliases"]
    main = [term for term in design["power"] if ":" not in term and not term.endswith("^2")]
    if any_full:
        yield "An effect of one term in a set looks just like that of another."
    if fixed := [term for term, others in aliases.items() if others == [MEAN.name] and not term.endswith("^2")]:
        yield f"Never changed, and so unknown: {listing(fixed)}."
    if blocked := [term for term, others in aliases.items() if BLOCKS.name in others]:
        yield f"A shift between blocks would pass for {listing(blocked)}."
    pairs = [(abs(r), term, other) for term, others in partial.items() for other, r in others.items()]
    if of_main := [pair for pair in pairs if pair[1] in main]:
        size, term, other = max(of_main, key=lambda pair: round(pair[0], 6))
        yield (
            f"Main effects are partly mixed with other terms, by a correlation of up to {size:.2f} ({term} with "
            f"{other}), so a large term that the model leaves out would bias them."
        )
    elif not any(term in aliases for term in main):
        yield "Main effects are clear of each other and of two-factor interactions."
    if others := [pair for pair in pairs if pair[1] not in main and pair[2] not in main]:
        size, term, other = max(others, key=lambda pair: round(pair[0], 6))
        yield f"Among the other terms, correlations reach {size:.2f} ({term} with {other})."
    if flat := design["two_levels_only"]:
        yield f"With two levels of {listing(flat)}, it cannot see a peak between them. Centre points can."
    if shared := design["curvature_shared"]:
        yield f"It can show curvature, but not which of {listing(shared)} has it."
