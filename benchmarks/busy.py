"""How busy `loop --jobs 2` keeps its workers, beside waiting for each pair of runs before proposing the next."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import publish

import designkit

BUDGET = 40
SOLVER = """
import math, random, sys, time
start, (a, b, mean) = time.time(), map(float, sys.argv[1:])
time.sleep(mean * random.Random(a).uniform(0.2, 1.8))
print(start, time.time(), file=open("times", "a"))
print(math.sin(6 * a) * math.exp(-3 * b))
"""


def shares(seconds: float) -> list[float]:
    """From the first start to the last; and to the end of the last run, when one worker has nothing left to do."""
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("solve.py").write_text(SOLVER)
        command = [sys.executable, "-S", "solve.py", "{x1}", "{x2}", str(seconds)]
        designkit.loop(2, "runs.csv", budget=BUDGET, initial=10, jobs=2, command=command, seed=1)
        starts, ends = np.loadtxt("times").T
        os.chdir(Path(folder).parent)
    lengths = (ends - starts)[np.argsort(starts)]
    until_the_last = np.sum(np.minimum(ends, starts.max()) - starts) / (2 * np.ptp(starts))
    in_pairs = lengths.sum() / (2 * lengths.reshape(-1, 2).max(axis=1).sum())
    return [float(until_the_last), float(lengths.sum() / (2 * (ends.max() - starts.min()))), float(in_pairs)]


if __name__ == "__main__":
    header = ["mean run, seconds", "busy until the last start", "until the last end", "in pairs, with instant fits"]
    publish("busy", header, [[f"{seconds:g}", *shares(seconds)] for seconds in (0.5, 2, 5)])
