"""The named choices of the commands and the API. This file imports nothing, so that `--help` stays quick."""

LATIN_METHODS = ("maximin", "maxpro", "discrepancy", "random")
AUGMENTATIONS = ("optimal", "seeded")
EFFORTS = ("quick", "normal", "thorough")
PLACEMENTS = ("center", "random", "edge")
SOURCES = {"physical": 0, "high": 0, "simulator": 1, "low": 1}  # their numbers, as in points.py
AUTO = "auto"  # in place of a source: the one that is worth most for its cost
KERNELS = ("auto", "gaussian", "matern52", "matern32")
TRENDS = ("constant", "linear", "quadratic")
CALIBRATIONS = ("mcmc", "plugin")
MODEL_CHOICES = {"kernel": KERNELS, "trend": TRENDS, "calibration": CALIBRATIONS, "effort": EFFORTS}
COMBINED_METHODS = ("imspe", "anlhd", "i-optimal")
COMBINED_PARTS = ("both", "physical", "simulator")
TEMPLATES = (
    "basic",
    "two-layer",
    "censored",
    "calibration",
    "multi-fidelity",
    "simulator",
    "optimize",
    "reliable",
    "screening",
)
OPTIMAL_METHODS = ("d", "i", "definitive")
PLATES = {24: (4, 6), 48: (6, 8), 96: (8, 12), 384: (16, 24)}  # rows and columns, by the number of wells
TERMS = ("main", "interactions", "quadratic")
CRITERION_NAMES = ("imspe", "icmse", "maxpro", "ei", "smmd", "smdd", "contour")
