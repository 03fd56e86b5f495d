"""Pictures of a sensitivity analysis."""

import numpy as np
from matplotlib.colors import CenteredNorm

from designkit.diagnostics.sensitivity import Sensitivity, leading_pairs
from designkit.diagnostics.shapley import Shapley
from designkit.gp.integrals.anova import Anova
from designkit.modelling.blind_spots import blind_spots_of
from designkit.modelling.model import Fit
from designkit.report import field_plots
from designkit.report.canvas import BLUE, COLOURS, GREY, RED, Picture, factor_axis, finish, panels

_MOST = 12


def by_importance(fit: Fit, anova: Anova) -> list[int]:
    order = np.argsort(-anova.total.sum(axis=1), kind="stable").tolist()
    return [k for k in order if not fit.study.factors[k].calibration][:_MOST]


def main_effects(fit: Fit, anova: Anova) -> Picture:
    order, response, untold = by_importance(fit, anova), fit.response, blind_spots_of(fit).factors
    if response.is_field:
        return field_plots.main_effects(fit, anova, order)
    figure, grid = panels(len(order), 4 if len(order) > 6 else 3, 2.9, 2.4)
    reach, label = (
        max(np.abs(anova.effects[k]).max() for k in order) or 1,
        f"change in {response.modelled_label}",
    )
    for axes, k in zip(grid, order, strict=True):
        factor = fit.study.factors[k]
        values = factor.value_of(anova.nodes[k])
        if response.times:
            mesh = axes.pcolormesh(
                response.times, values, anova.effects[k], cmap="RdBu_r", norm=CenteredNorm(halfrange=reach)
            )
            axes.set_xlabel("time")
        else:
            axes.axhline(0, color=GREY, linewidth=0.8)
            axes.plot(values, anova.effects[k], "o" if factor.nominal else "o-" if factor.levels else "-", color=BLUE)
            axes.set_ylim(-1.1 * reach, 1.1 * reach)
        axes.set_title("the runs cannot tell" if factor.name in untold else "", color=RED)
        factor_axis(axes, "y" if response.times else "x", factor)
    if response.times:
        figure.colorbar(mesh, ax=grid, label=label, shrink=0.8)
    else:
        figure.supylabel(label, fontsize=9)
    caption = "Each factor's effect, averaged over the others; the most important first."
    return finish(figure, f"{response.name}-main-effects", f"{response.name}: main effects", caption)


def indices(sensitivity: Sensitivity) -> Picture:
    fit, anova, intervals = sensitivity.fit, sensitivity.anova, sensitivity.intervals
    order, response = by_importance(fit, anova), fit.response
    names = [fit.study.factors[k].name for k in order]
    figure, grid = panels(2 if response.times else 1, columns=2, width=5, height=3.2)
    bars = (
        (anova.first, intervals.first, -0.2, BLUE, "alone"),
        (anova.total, intervals.total, 0.2, RED, "with its interactions"),
    )
    for variances, interval, offset, colour, label in bars:
        rows = np.arange(len(order)) + offset
        grid[0].barh(rows, [anova.share(variances[k]) for k in order], 0.4, color=colour, label=label)
        grid[0].hlines(rows, *interval[order].T, color="black", linewidth=1)
    grid[0].set(
        yticks=range(len(order)), yticklabels=names, xlabel="share of the variance", ylim=(len(order) - 0.4, -0.6)
    )
    for i, k in enumerate(order[:7]) if response.times else ():
        shown = np.where(anova.variance > 1e-6 * anova.variance.max(), anova.share_by_time(anova.total[k]), np.nan)
        grid[1].plot(response.times, shown, color=COLOURS[2 + i], label=names[i])
        grid[1].set(xlabel="time", ylabel="total index")
    return finish(
        figure,
        f"{response.name}-sobol",
        f"{response.name}: Sobol indices",
        "First-order and total indices, with 95% intervals.",
    )


def shapley(fit: Fit, found: Shapley) -> Picture:
    factors, name = fit.study.factors, fit.response.name
    order = [k for k in np.argsort(-found.effects, kind="stable") if not factors[k].calibration][:_MOST]
    figure, (axes,) = panels(1, 1, 5, 3.2)
    axes.barh(range(len(order)), found.effects[order], 0.6, color=BLUE)
    axes.hlines(range(len(order)), *found.intervals[order].T, color="black", linewidth=1)
    axes.set_yticks(range(len(order)), [factors[k].name for k in order])
    axes.set(xlabel="share of the variance", ylim=(len(order) - 0.4, -0.6))
    caption = "With 95% intervals. They allow for the factors' dependence, which the Sobol indices do not."
    return finish(figure, f"{name}-shapley", f"{name}: Shapley effects", caption)


def interactions(fit: Fit, anova: Anova) -> Picture | None:
    untold = blind_spots_of(fit).factors
    order = [k for k in by_importance(fit, anova) if fit.study.factors[k].name not in untold]
    if len(order) < 2:
        return None
    shares = np.array(
        [[anova.share(anova.pairs[min(j, k), max(j, k)]) if j != k else np.nan for j in order] for k in order]
    )
    figure, (axes,) = panels(1, 1, 5.2, 4.2)
    figure.colorbar(
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=max(np.nanmax(shares), 0.01)), label="share of the variance"
    )
    names = [fit.study.factors[k].name for k in order]
    axes.set_xticks(range(len(order)), names, rotation=40, ha="right")
    axes.set_yticks(range(len(order)), names)
    name = fit.response.name
    return finish(
        figure, f"{name}-interactions", f"{name}: two-factor interactions", "What each pair adds to its main effects."
    )


def interaction_functions(sensitivity: Sensitivity) -> Picture | None:
    """Hwang's eq. 4.17. A curve's is shown at the time when it is strongest."""
    fit, anova, pairs = sensitivity.fit, sensitivity.anova, leading_pairs(sensitivity)
    if not pairs or fit.response.is_field:
        return None
    times = [int(np.argmax(anova.pairs[pair])) for pair in pairs]
    effects = [anova.interaction(*pair)[..., time] for pair, time in zip(pairs, times, strict=True)]
    # On a scale with the main effects, so that a trace of an interaction does not look like a strong one.
    reach = max(*(np.abs(each).max() for each in effects), 0.1 * np.sqrt(anova.variance.max()), 1e-300)
    figure, grid = panels(len(pairs), 3, 3.4 if len(pairs) > 1 else 5, 3)
    for axes, pair, time, effect in zip(grid, pairs, times, effects, strict=True):
        x, y = (fit.study.factors[k].value_of(anova.nodes[k]) for k in pair)
        mesh = axes.pcolormesh(x, y, effect.T, cmap="RdBu_r", norm=CenteredNorm(halfrange=reach))
        at = f", shown at time {fit.response.times[time]:g}" if fit.response.times else ""
        axes.set_title(f"share {anova.share(anova.pairs[pair]):.3f}{at}", fontsize=9)
        for which, k in zip("xy", pair, strict=True):
            factor_axis(axes, which, fit.study.factors[k])
    figure.colorbar(mesh, ax=grid, label=f"change in {fit.response.modelled_label}", shrink=0.8)
    name, caption = fit.response.name, "What each pair of factors adds to the sum of their main effects."
    return finish(figure, f"{name}-interaction-functions", f"{name}: interaction functions", caption)
