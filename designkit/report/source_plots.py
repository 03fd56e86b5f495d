"""A picture of how named sources bear on the last one."""

import numpy as np

from designkit.modelling.model import Fit
from designkit.points import TARGET, Points
from designkit.report.canvas import BLUE, Picture, finish, panels

_MOST_RUNS = 500


def sources_against_the_target(fit: Fit) -> Picture | None:
    """None unless the response is one number, with results of the target and of a source that has been judged."""
    training, names = fit.training, fit.study.source_names
    judged = {name: found for name, found in fit.sources.items() if found["chance"] is not None}
    own = training[np.flatnonzero(training.is_target & (training.side == 0))[:_MOST_RUNS]]
    if not judged or not len(own) or fit.response.has_many_outputs:
        return None
    figure, grid = panels(len(judged), columns=3)
    settings = fit.study.points(own.settings).settings
    for axes, (name, found) in zip(grid, judged.items(), strict=True):
        there = fit.summarise(fit.surrogate.predict(Points.of(settings, names.index(name))))
        axes.hlines(own.values[:, 0], there["lower"][:, 0], there["upper"][:, 0], color=BLUE, alpha=0.25, linewidth=1)
        axes.scatter(there["mean"][:, 0], own.values[:, 0], 16, BLUE)
        axes.set(
            xlabel=f"predicted for {name}", ylabel=f"observed in {names[TARGET]}", title=f"{name}: {found['status']}"
        )
    caption = (
        f"Each point is a run of {names[TARGET]}, against what another source would give at its setting, with a 95% "
        "interval. A source that tells about it puts the points near a straight line, of any slope."
    )
    return finish(figure, f"{fit.response.name}-sources", f"{fit.response.name}: the sources", caption)
