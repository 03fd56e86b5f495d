"""Start-up, and each command's time and peak memory as a whole process, at a usual size and at ten times that."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import ROOT, publish

DESIGNKIT = str(Path(sys.executable).with_name("designkit"))
# A process's peak memory starts at its parent's, so a small one in between does the measuring.
METER = """import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
sys.exit(status > 0)"""


def measure(arguments: list[str], **environment: str) -> tuple[float, float]:
    """Seconds and megabytes."""
    done = subprocess.run(
        [sys.executable, "-c", METER, *arguments], capture_output=True, text=True, env=os.environ | environment
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


def command(text: str, **environment: str) -> tuple[float, float]:
    return measure([DESIGNKIT, *shlex.split(text)], **environment)


def prepare(name: str, study: str, n: int, function: str, design: str = "--effort quick") -> str:
    command(f"generate-lhd {study} -n {n} {design} --seed 0 -o {name}{n}.csv --force")
    command(f"run {study} -d {name}{n}.csv --function {function} --seed 0")
    return f"{study} -d {name}{n}.csv"


def start_up() -> None:
    cases = {
        f"`import {module}`": [sys.executable, "-c", f"import {module}"]
        for module in ("numpy", "sklearn.gaussian_process")
    }
    cases["`designkit --help`"] = [DESIGNKIT, "--help"]
    rows = [[label, np.median([measure(arguments)[0] for _ in range(7)])] for label, arguments in cases.items()]
    first = command("generate-lhd --factors 3 -n 20", NUMBA_CACHE_DIR=os.path.abspath(f"cache-{time.time()}"))[0]
    publish(
        "start-up",
        ["whole process", "seconds"],
        [*rows, ["the first `designkit generate-lhd` after installing", first]],
    )


def cases(k: int) -> dict[str, str]:
    """`k` is 1 for the usual size and 10 for the large one."""
    bore, configs = prepare("bore", "--factors 8", 80 * k, "borehole"), ROOT / "configs"
    censored = prepare("chen", f"-c {configs}/chen-2d.yaml", 40 * k, "chen-2d", "--source physical")
    wang = prepare("wang", f"-c {configs}/wang-2.yaml", 80 * k, "wang-2")
    crank = prepare("crank", f"-c {configs}/slider-crank.yaml", 32 * k, "slider-crank", f"--nested {8 * k}")
    rig = prepare("rig", f"-c {configs}/calibration.yaml", 15 * k, "leatherman-kriging-50", f"--nested {5 * k}")
    command(f"fit-gp {bore} -o model{k}.json")
    command(f"generate-lhd --factors 8 -n {10_000 * k} --method random -o at.csv")
    command(f"generate-lhd --factors 1 -n {100 * k} --method random -o echo{k}.csv")
    factors = {f"x{j + 1}": [0, 1] for j in range(8)}
    Path("limited.yaml").write_text(json.dumps({"factors": factors, "responses": {"y": {"at_most": 200}}}))
    sizes = f"--physical {10 * k} --simulator {15 * k}"
    return {
        "`generate-lhd`, 100 runs × 10": f"generate-lhd --factors 10 -n {100 * k}",
        "`generate-lhd --augment`, 80 + 80 runs": f"generate-lhd --factors 8 --augment bore{80 * k}.csv -n {80 * k}",
        "`sliced-u --optimize`, 64 runs": f"sliced-u --factors 8 --slices 4 -n {64 * k} --optimize",
        "`anls`, 256 runs (large: 4096)": f"anls --factors 3 --levels {16 if k == 1 else 64} --nested-levels 4",
        "`combined-design`, 10 + 15 runs": f"combined-design -c {configs}/calibration.yaml {sizes}",
        "`run --command`, 100 rows": f"run --factors 1 -d echo{k}.csv --command 'echo {{x1}}'",
        "`fit-gp`, 80 runs × 8": f"fit-gp {bore}",
        "`fit-gp`, 40 runs, a fifth censored": f"fit-gp {censored}",
        "`fit-gp`, curves, 32 + 8 runs": f"fit-gp {crank}",
        "`fit-gp`, calibration, 15 + 5 runs": f"fit-gp {rig}",
        "`predict`, 10,000 rows from 80 runs": "predict -m model1.json --at at.csv",
        "`evaluate`, 80 runs": f"evaluate {bore} -m model{k}.json",
        "`evaluate --report`, 80 runs": f"evaluate {bore} -m model{k}.json --report report.html",
        "`sensitivity`, 80 runs": f"sensitivity -m model{k}.json",
        "`next-point imspe`, 80 runs": f"next-point imspe {bore}",
        "`next-point ei`, 80 runs": f"next-point ei {bore}",
        "`next-point contour`, 80 runs": f"next-point contour -c limited.yaml -d bore{80 * k}.csv",
        "`best`, 80 runs": f"best -m model{k}.json --maximize",
        "`propagate` with a limit, 80 runs": f"propagate -m model{k}.json -c limited.yaml",
        "`next-point maxpro`, 80 runs": f"next-point maxpro {bore}",
        "`next-point icmse`, 40 runs": f"next-point icmse {censored}",
        "`next-point smmd`, 80 runs": f"next-point smmd {wang}",
    }


def large_fits() -> None:
    rng, rows = np.random.default_rng(0), []
    sizes = [
        ("200 runs × 5, 100 of them censored", 200, 5, 0.5),
        ("1000 runs × 100", 1000, 100, 1.0),
    ]
    for label, n, d, share in sizes:
        x = rng.random((n, d))
        y = (
            np.sin(x @ np.linspace(0.2, 2, d) * np.sqrt(min(10 / d, 1)))
            + x[:, 0] * x[:, 1] ** 2
            + (share < 1) * 0.05 * rng.normal(size=n)
        )
        names, limit = [f"x{k + 1}" for k in range(d)], {"censor_above": np.quantile(y, share)} if share < 1 else {}
        np.savetxt("large.csv", np.c_[x, y], delimiter=",", header=",".join([*names, "y"]), comments="")
        Path("large.yaml").write_text(
            json.dumps({"factors": {name: [0, 1] for name in names}, "responses": {"y": limit}})
        )
        rows.append([f"`fit-gp`, {label}", *command("fit-gp -c large.yaml -d large.csv")])
    Path("six.yaml").write_text(
        "factors: {a: [0, 1], b: [0, 1], c: [0, 1], d: [0, 1], s: &t {low: 0, high: 1, role: calibration}, t: *t}"
    )
    rows.append(
        [
            "`combined-design`, 40 + 60 runs, 4 + 2 factors",
            *command("combined-design -c six.yaml --physical 40 --simulator 60"),
        ]
    )
    publish("large", ["command", "seconds", "MB"], rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        start_up()
        command("generate-lhd --factors 2 -n 5 --augment " + prepare("warm", "--factors 2", 5, "branin").split()[-1])
        usual, large = ({label: command(text) for label, text in cases(k).items()} for k in (1, 10))
        rows = [
            [label, usual[label][0], round(usual[label][1]), large[label][0], round(large[label][1])] for label in usual
        ]
        publish(
            "scaling", ["command, usual size", "seconds", "MB", "seconds at ten times the runs or rows", "MB"], rows
        )
        large_fits()
        os.chdir(ROOT)


if __name__ == "__main__":
    main()
