"""Stand-in simulators, and waiting for other processes."""

import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import DESIGNKIT, sheet

PYTHON = f"{shlex.quote(sys.executable)} -S"
BASE = ["run", "--factors", "1", "-d", "runs.csv"]
ECHO = ["--command", "echo {x1}"]
STUDY = "-c study.yaml -d runs.csv"
_IMPORTS = "import json, os, signal, sys, time, pathlib\n"


def script(dk, body, arguments="{x1}"):
    dk.write("sim.py", _IMPORTS + body + "\n")
    return ["--command", f"{PYTHON} sim.py {arguments}"]


def pending(dk, n):
    return dk.write("runs.csv", sheet(np.arange(n) / 1000, y="").rename_axis("run").reset_index())


def deck_study(dk, body, outputs, runs=(0.25, 0.5), simulator=(), **rest):
    """A simulator that reads x from a deck, and then does `body`."""
    dk.write("sim.py", _IMPORTS + "x = float(open('deck').read().split()[-1])\n" + body + "\n")
    dk.write("deck.in", "x is {{x}}\n")
    simulator = {"command": f"{PYTHON} sim.py", "templates": ["deck.in"], "outputs": outputs} | dict(simulator)
    config = {"factors": {"x": [0, 1]}, "responses": list(outputs) or ["y"], "simulator": simulator, "seed": 0}
    dk.write("study.yaml", config | rest)
    if len(runs):
        dk.write("runs.csv", "run,x\n" + "".join(f"{i},{x}\n" for i, x in enumerate(runs, 1)))


def column(name="y"):
    return pd.read_csv("runs.csv", dtype=str, keep_default_na=False)[name].tolist()


def done():
    return pd.read_csv("runs.csv")["y"].notna().sum()


def lines(name):
    return Path(name).read_text().split() if Path(name).exists() else []


def start(arguments, **options):
    arguments = shlex.split(arguments) if isinstance(arguments, str) else arguments
    return subprocess.Popen(DESIGNKIT + arguments, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
