"""Input past these sizes is refused before any work starts. docs/limits.md gives the reasons."""

from designkit.errors import InputError

CONFIG_BYTES = 1_000_000
CONFIG_DEPTH = 20
CONFIG_VALUES = 100_000
CONSTRAINT_LENGTH = 2_000
FACTORS = 200
LEVELS = 1_000
RESPONSES = 1_000
SOURCES = 100
TIMES = 10_000
FIELD_CELLS, FIELD_VALUES, FIELD_VALUES_READ = 1_000_000, 15_000_000, 100_000_000  # in a run; to fit; in a sheet
FIELD_VALUES_WRITTEN = 1_000_000_000
SHEET_BYTES = 50_000_000
SHEET_ROWS = 500_000
SHEET_CELLS = 10_000_000
MODEL_BYTES = 100_000_000
OPTIMISED_RUNS = 10_000
CONSTRAINED_RUNS = 2_000
CENTRE_POINTS = 1_000
ARRAY_RUNS = 20_000
LINEAR_COLUMNS = 1000
EXCHANGED_RUNS, EXCHANGED_COLUMNS = 1000, 300
COMBINED_RUNS = 400
DENSE_RUNS, FITTED_RUNS = 5_000, 500_000  # distinct ones: in one covariance matrix; with Vecchia's approximation
CALIBRATED_RUNS = 600
CENSORED_RUNS = 1_000
TRIALS, COUNT = 1_000_000, 1_000_000_000  # in one pass/fail result; the largest count
BATCH_RUNS = 500
GOALS = 4
BEST_SETTINGS = 100
JOBS = 10_000
TEMPLATE_BYTES = 100_000_000
OUTPUT_BYTES = 500_000_000


def check(count: float, limit: int, what: str, remedy: str = "") -> None:
    if count > limit:
        raise InputError(f"too many {what}: the limit is {limit:,}. {remedy}".rstrip())
