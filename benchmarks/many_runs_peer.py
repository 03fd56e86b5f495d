"""GPBoost's scaled Vecchia model as a whole process: python many_runs_peer.py RUNS.csv SETTINGS.csv OUT.csv.

As Katzfuss, Guinness and Lawrence advise, it is estimated from 5,000 runs and predicts from the 140 nearest of all.
"""

import sys

import gpboost
import numpy as np
import pandas as pd

ESTIMATED_RUNS, NEIGHBOURS, PREDICTING_NEIGHBOURS = 5000, 30, 140


def model_of(x: np.ndarray) -> gpboost.GPModel:
    return gpboost.GPModel(
        gp_coords=x, cov_function="matern_ard", cov_fct_shape=2.5, gp_approx="vecchia", num_neighbors=NEIGHBOURS, seed=0
    )


if __name__ == "__main__":
    runs, settings = pd.read_csv(sys.argv[1]), pd.read_csv(sys.argv[2]).to_numpy()
    x, y = runs.drop(columns="y").to_numpy(), runs["y"].to_numpy()
    centre, size = y.mean(), y.std()
    y = (y - centre) / size
    estimated = model_of(x[:ESTIMATED_RUNS])
    estimated.fit(y=y[:ESTIMATED_RUNS])
    whole = model_of(x)
    whole.set_prediction_data(
        vecchia_pred_type="order_obs_first_cond_obs_only", num_neighbors_pred=PREDICTING_NEIGHBOURS
    )
    parameters = np.asarray(estimated.get_cov_pars())[0]
    found = whole.predict(y=y, gp_coords_pred=settings, cov_pars=parameters, predict_var=True)
    mean, reach = centre + size * found["mu"], 1.96 * size * np.sqrt(found["var"])
    pd.DataFrame({"y_mean": mean, "y_lower": mean - reach, "y_upper": mean + reach}).to_csv(sys.argv[3], index=False)
