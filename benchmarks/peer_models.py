"""Gaussian processes beside scikit-learn, SMT, OpenTURNS, egobox and pylibkriging, on one core."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from harness import one_core, publish, rmse, sheet, timed
from scipy.stats import qmc

import designkit
from designkit.testbed.builtin import BUILTINS

Predictor = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
OWN = {
    "kinked": (4, lambda x: np.prod((np.abs(4 * x - 2) + np.array([0, 1, 3, 6])) / [1, 2, 4, 7], axis=1)),
    "cone": (3, lambda x: np.linalg.norm(x - 0.4, axis=1)),
    "step": (2, lambda x: np.tanh(30 * (x[:, 0] + x[:, 1] ** 2 - 0.8))),
    "wave": (5, lambda x: np.cos(x @ [3, 2, 2, 1, 1])),
    "friedman": (7, lambda x: 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:5] @ [10, 5]),
}
# (problem, runs, noise as a share of the response's sd)
STANDARD = [("branin", 20, 0), ("dette-pepelyshev", 40, 0), ("dette-pepelyshev", 80, 0), ("piston", 70, 0)]
STANDARD += [("borehole", n, 0) for n in (80, 200, 1000)]
FURTHER = [
    ("kinked", 80, 0),
    ("cone", 40, 0),
    ("step", 50, 0),
    ("wave", 40, 0),
    ("friedman", 70, 0.2),
    ("branin", 30, 0.2),
]


def problem(name: str) -> tuple[int, Callable[[np.ndarray], np.ndarray]]:
    if name in OWN:
        return OWN[name]
    low, high = np.array([*BUILTINS[name].inputs.values()], float).T
    return len(low), lambda u: BUILTINS[name].physical(low + u * (high - low))


def ours(x: np.ndarray, y: np.ndarray, smooth: bool, noisy: bool) -> Predictor:
    model = designkit.fit_gp(x.shape[1], sheet(x, y=y), kernel="gaussian" if smooth else None)
    return lambda at: tuple(designkit.predict(model, sheet(at))[["y_mean", "y_sd"]].to_numpy().T)


def scikit_learn(x: np.ndarray, y: np.ndarray, smooth: bool, noisy: bool) -> Predictor:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    ones = np.ones(x.shape[1])
    kernel = kernels.ConstantKernel() * (kernels.RBF(ones) if smooth else kernels.Matern(ones, nu=2.5))
    model = GaussianProcessRegressor(kernel + kernels.WhiteKernel(0.1) if noisy else kernel, normalize_y=True).fit(x, y)
    return partial(model.predict, return_std=True)


def smt(x: np.ndarray, y: np.ndarray, smooth: bool, noisy: bool) -> Predictor:
    from smt.surrogate_models import KRG

    model = KRG(corr="squar_exp" if smooth else "matern52", eval_noise=noisy, print_global=False)
    model.set_training_values(x, y)
    model.train()
    return lambda at: (model.predict_values(at), np.sqrt(model.predict_variances(at)))


def openturns(x: np.ndarray, y: np.ndarray, smooth: bool, noisy: bool) -> Predictor:
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    d = x.shape[1]
    kernel = ot.SquaredExponential([1.0] * d) if smooth else ot.MaternModel([1.0] * d, 2.5)
    kernel.activateNuggetFactor(noisy)
    fitter = ot.GaussianProcessFitter(x, y[:, None], kernel, ot.ConstantBasisFactory(d).build())
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    result = regression.getResult()
    variance = ot.GaussianProcessConditionalCovariance(result).getConditionalMarginalVariance
    return lambda at: (np.array(result.getMetaModel()(at)), np.sqrt(np.abs(variance(ot.Sample(at)))))


def egobox(x: np.ndarray, y: np.ndarray, smooth: bool, noisy: bool) -> Predictor:
    from egobox import CorrelationSpec, Gpx

    kernel = CorrelationSpec.SQUARED_EXPONENTIAL if smooth else CorrelationSpec.MATERN52
    model = Gpx.builder(corr_spec=kernel, seed=0).fit(x, y)
    return lambda at: (model.predict(at), np.sqrt(np.abs(model.predict_var(at))))


def pylibkriging(x: np.ndarray, y: np.ndarray, smooth: bool, noisy: bool) -> Predictor:
    from pylibkriging import Kriging

    model = Kriging(y, x, "gauss" if smooth else "matern5_2", **({"noise": "nugget"} if noisy else {}))
    return lambda at: model.predict(at, True, False, False)[:2]


PEERS = {scikit_learn: 1000, pylibkriging: 1000, egobox: 200, openturns: 200, smt: 80}  # the most runs each is given


def measure(fit: Callable[..., Predictor], smooth: bool, name: str, n: int, noise: float) -> np.ndarray:
    """Median error over the test set's sd, seconds to fit, and 95% coverage. A fit that fails has infinite error."""
    d, function = problem(name)
    test = qmc.Sobol(d, seed=99).random(2048)
    truth, found = function(test), []
    for seed in range(5 if n < 1000 else 1):
        x = qmc.LatinHypercube(d, seed=seed).random(n)
        y = function(x) + noise * truth.std() * np.random.default_rng(seed).normal(size=n)
        try:
            predict, seconds = timed(fit, x, y, smooth, noise > 0)
        except Exception as error:
            print(f"{fit.__name__} failed on {name}: {str(error)[:80]}")
            found.append([np.inf, 0, 0])
            continue
        mean, sd = map(np.ravel, predict(test))
        found.append([rmse(mean - truth) / truth.std(), seconds, np.mean(np.abs(mean - truth) <= 1.96 * sd)])
    return np.median(np.nan_to_num(found, nan=np.inf), axis=0)


def main() -> None:
    one_core()
    warnings.simplefilter("ignore")
    measure(ours, False, "branin", 10, 0)
    speeds = []
    for title, cases in (("accuracy", STANDARD), ("accuracy-further", FURTHER)):
        rows = []
        for case in cases:
            fits = [ours, *(peer for peer, most in PEERS.items() if case[1] <= most)]
            found = {(fit, smooth): measure(fit, smooth, *case) for fit in fits for smooth in (True, False)}
            best = min((key for key in found if key[0] is not ours), key=lambda key: found[key][0])
            label = f"{case[0]}, {case[1]}" + (", noisy" if case[2] else "")
            mine, theirs = found[ours, False], found[best]
            rows.append(
                [label, mine[0], theirs[0], best[0].__name__.replace("_", "-"), mine[0] / theirs[0], mine[2], theirs[2]]
            )
            timed_fits = (
                (ours, False),
                (scikit_learn, True),
                (scikit_learn, False),
                (ours, True),
                (pylibkriging, True),
            )
            speeds += [[label, *(tuple(found[key][:2]) for key in timed_fits)]] if cases is STANDARD else []
        ratio, coverages = (
            np.exp(np.mean([np.log(row[4]) for row in rows])),
            np.median([row[5:] for row in rows], axis=0),
        )
        rows.append(["geometric mean, medians", None, None, None, ratio, *coverages])
        publish(
            title, ["problem, runs", "designkit", "best peer", "which", "ratio", "our coverage", "its coverage"], rows
        )
    names = [
        "designkit",
        "scikit-learn, Gaussian",
        "scikit-learn, Matérn",
        "designkit, Gaussian",
        "pylibkriging, Gaussian",
    ]
    publish("fit-time", ["problem, runs", *names], speeds)


if __name__ == "__main__":
    main()
