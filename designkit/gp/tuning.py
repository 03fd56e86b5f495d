"""The main rules of thumb that decide a fit, apart from its priors. docs/benchmarks.md has what most are worth.

`benchmarks/rules.py` takes them out in turn. Other modules read them as `tuning.NAME`, so that it can set them.
"""

# Weights go as the evidence to the power of one over this. No model is true, so the evidence itself is far too sure.
TEMPERING = 3.0
# Log evidence lost per e-fold by which a warped model's interval exceeds the range of the results.
OVERSHOOT_COST = 30.0
# A multiple of the log prior odds against each added feature and rougher kernel: of many structures, some fit by luck.
COMPLEXITY_COST = 1.0
# A warp is tried with a quadratic if that leaves under this share of the results' standard deviation.
NEARLY_EXACT = 1e-3
# A positive factor is also tried on a log scale if its high end is at least this many times its low end.
WIDE_RANGE = 5.0
# Log odds against each unknown of a link between sources, over the noisy runs of the target that it leaves spare.
LUCK = 3.0

# The chance, before any run, that the target of named sources is unrelated to them all. At 0.3, useless old
# campaigns added 14% to the error.
UNRELATED = 0.55

# The cautious model's weight where it explains the results as well as any, and the lag in log evidence per run at
# which that has fallen by a factor of e.
CAUTIOUS_SHARE, CAUTIOUS_LAG = 0.5, 0.6
CAUTIOUS_DRAWS = 6  # of its hyperparameters
# The sd of the height of a parabola that a two-level design cannot see, over the results' own. It falls with the root
# of the number of factors beyond the second figure, since few of many will curve.
UNSEEN_CURVATURE, CURVING_FACTORS = 0.7, 4

# A variance is multiplied by 1 + 2s, for s = this × the parameters that the results determine, per run. A model at its
# mode needs that twice over.
INFLATION = 1.0
# Fitted noise of this share of the results' standard deviation is as likely to be detail that the model misses.
MISFIT_SD = 0.05
# Under an amplitude field, no region counts as calmer than this share of the typical one.
CALMEST = 0.2

# A plain model's greatest sd over the results' range. Above the first it is replaced by a fit that is below the second,
# if that multiplies the error at left-out runs by no more than the third times that ratio. Fits to designs that fill
# the ranges are under 0.5, and those that follow the ripple of Wang's outer function are at 1.5 to 13.
WILD_SWING, STEADY_SWING, PRICE_OF_STEADINESS = 1.0, 0.5, 2.0

MOST_TIES = 200  # results on a floor or ceiling that are taken as bounds; time goes as the cube of their number

# Past 1,000 runs: the gain in log posterior per run at which a fit stops, which is about the share of the error that it
# would save; and by how much per run a model may trail and still be refitted.
GAIN_PER_RUN, LAG_PER_RUN = 0.005, 0.2

# The most runs that the search for a model sees. Past the dense limit that falls in proportion, to the second figure.
MOST_SEARCHED, FEWEST_SEARCHED = 3000, 1200
EXACT_RUNS = 4000  # of very many, that the broad model is given
PROJECTION_WORK = 1e11  # runs × rank² of a broad model that is a projection, which takes a few seconds
NEIGHBOURS, NEAREST = 140, 40  # that a residual is kriged from; that its parameters and its local size come from
