"""`optimal-design` beside pyoptex's coordinate exchange. Both designs are scored here, by the same plain formulas."""

import contextlib
import io
import itertools
from dataclasses import dataclass

import harness
import numpy as np
import pandas as pd
from pyoptex.doe import fixed_structure as peer
from pyoptex.doe.constraints import parse_constraints_script
from pyoptex.doe.fixed_structure.metric import Dopt, Iopt
from pyoptex.utils.model import model2Y2X, partial_rsm_names

import designkit

SEED, TRIES = 100, (10, 100)  # the first is pyoptex's default number of random starts


@dataclass(frozen=True)
class Problem:
    runs: int
    terms: str
    method: str
    continuous: int
    levels: tuple[int, ...] = ()
    blocks: int | None = None
    hard: int = 0
    plots: int | None = None
    constraints: tuple[str, ...] = ()

    @property
    def numbers(self) -> list[str]:
        return list("abcdefghijkl"[: self.continuous])

    @property
    def words(self) -> dict[str, list[str]]:
        return {"uvwz"[k]: list("PQRST"[:count]) for k, count in enumerate(self.levels)}

    def group(self, count: int) -> np.ndarray:
        return np.repeat(np.arange(count), self.runs // count)

    def ours(self) -> pd.DataFrame:
        factors = {name: {"low": -1, "high": 1, "hard_to_change": k < self.hard} for k, name in enumerate(self.numbers)}
        factors |= {name: {"levels": levels} for name, levels in self.words.items()}
        config = {"factors": factors, "constraints": list(self.constraints)}
        options = {"terms": self.terms, "method": self.method, "blocks": self.blocks, "whole_plots": self.plots}
        return designkit.optimal_design(config, self.runs, seed=SEED, **options)

    def peers(self, tries: int) -> pd.DataFrame:
        np.random.seed(SEED)
        plot = self.plots and peer.RandomEffect(self.group(self.plots), ratio=1)
        factors = [peer.Factor(name, plot if k < self.hard else None) for k, name in enumerate(self.numbers)]
        factors += [peer.Factor(name, type="categorical", levels=levels) for name, levels in self.words.items()]
        kind = {"main": "lin", "interactions": "tfi", "quadratic": "quad"}[self.terms]
        kinds = dict.fromkeys(self.numbers, kind) | dict.fromkeys(self.words, kind.replace("quad", "tfi"))
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            script = " & ".join(
                "(" + "".join(f"`{c}`" if c in self.numbers else c for c in each) + ")" for each in self.constraints
            )
            limits = parse_constraints_script(script, factors, exclude=False) if script else None
            metric = Iopt() if self.method == "i" else Dopt()
            functions = peer.default_fn(factors, metric, model2Y2X(partial_rsm_names(kinds), factors), limits)
            blocks = [peer.RandomEffect(self.group(self.blocks), ratio=1)] if self.blocks else []
            parameters = peer.create_parameters(factors, functions, self.runs, block_effects=blocks)
            return peer.create_fixed_structure_design(parameters, n_tries=tries)[0]

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        parts = [frame[[name]].to_numpy(float) for name in self.numbers]
        parts += [1.0 * (frame[[name]].to_numpy() == levels[1:]) for name, levels in self.words.items()]
        pairs = itertools.combinations(parts, 2) if self.terms != "main" else ()
        products = [(one[:, :, None] * other[:, None]).reshape(len(frame), -1) for one, other in pairs]
        squares = [each**2 for each in parts[: self.continuous]] if self.terms == "quadratic" else []
        return np.hstack([np.ones((len(frame), 1)), *parts, *products, *squares])

    def worth(self, frame: pd.DataFrame) -> float:
        """|M|^(1/p), or one over the average prediction variance."""
        x, variance = self.matrix(frame), np.eye(self.runs)
        for count in filter(None, (self.blocks, self.plots)):
            variance += self.group(count)[:, None] == self.group(count)
        information = x.T @ np.linalg.solve(variance, x)
        assert all(frame.eval(f"{each} + 1e-9").all() for each in self.constraints)
        if self.method == "d":
            return float(np.exp(np.linalg.slogdet(information)[1] / len(information)))
        rng = np.random.default_rng(0)
        region = pd.DataFrame({name: rng.uniform(-1, 1, 200_000) for name in self.numbers})
        region = region.assign(**{name: rng.choice(levels, len(region)) for name, levels in self.words.items()})
        probes = self.matrix(region.query(" and ".join(self.constraints)) if self.constraints else region)
        return float(len(probes) / np.trace(np.linalg.solve(information, probes.T @ probes)))


PROBLEMS = {
    "11 factors, main effects": Problem(18, "main", "d", 11),
    "7 factors, interactions": Problem(34, "interactions", "d", 7),
    "3 factors and levels 3, 3, 4, main effects": Problem(20, "main", "d", 3, (3, 3, 4)),
    "3 factors and levels 3, 2, quadratic": Problem(32, "quadratic", "i", 3, (3, 2)),
    "6 factors, quadratic": Problem(36, "quadratic", "i", 6),
    "5 factors, quadratic, 5 blocks": Problem(30, "quadratic", "d", 5, blocks=5),
    "6 factors, interactions, 2 hard, 10 plots": Problem(30, "interactions", "d", 6, hard=2, plots=10),
    "4 factors, quadratic, 1 hard, 7 plots": Problem(28, "quadratic", "i", 4, hard=1, plots=7),
    "4 factors, quadratic, 2 constraints": Problem(
        22, "quadratic", "d", 4, constraints=("a + b <= 1", "c - b - d <= 1")
    ),
    "8 factors, quadratic, 3 hard, 15 plots": Problem(60, "quadratic", "d", 8, hard=3, plots=15),
}


def main() -> None:
    harness.one_core()
    warm_up = Problem(9, "quadratic", "i", 2)
    warm_up.ours(), warm_up.peers(1)
    rows = []
    for name, problem in PROBLEMS.items():
        ours, seconds = harness.timed(problem.ours)
        row = [name, problem.runs, problem.method.upper(), f"{seconds:.2f} s"]
        for tries in TRIES:
            theirs, seconds = harness.timed(problem.peers, tries)
            row.append(f"{problem.worth(theirs) / problem.worth(ours):.4f} ({seconds:.2f} s)")
        rows.append(row)
        print(row, flush=True)
    header = ["Problem", "Runs", "Criterion", "Our time", *(f"pyoptex ÷ ours, {tries} starts" for tries in TRIES)]
    harness.publish("optimal-designs", header, rows)


if __name__ == "__main__":
    main()
