"""Kill `run` and `next-point --append` at random moments, and check after each that the sheet has lost nothing."""

import csv
import random
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import publish

DESIGNKIT = str(Path(sys.executable).with_name("designkit"))


def main(folder: Path) -> None:
    path, rng = folder / "runs.csv", random.Random(0)
    common = f"--factors 2 -d {path} -q"
    commands = [f"run {common} --command 'echo {{x1}}' --jobs 2", f"next-point maxpro {common} -n 2 --append --seed 1"]
    subprocess.run([DESIGNKIT, *shlex.split(f"generate-lhd --factors 2 -n 3000 --method random -o {path}")], check=True)

    def rows() -> list[dict[str, str]]:
        with open(path, newline="") as file:
            return list(csv.DictReader(file))

    before, busy = rows(), 0
    for turn in range(200):
        child = subprocess.Popen([DESIGNKIT, *shlex.split(commands[turn % 2])], stdout=subprocess.DEVNULL)
        time.sleep(rng.uniform(0.1, 1.6 if turn % 2 else 0.7))
        busy += child.poll() is None
        child.kill()
        child.wait()
        after = rows()
        assert len(after) >= len(before) and all(row["y"] in ("", row["x1"]) for row in after)
        assert all(
            new == old or (not old["y"] and new | {"y": ""} == old) for old, new in zip(before, after, strict=False)
        )
        before = after
    saved = sum(bool(row["y"]) for row in before)
    subprocess.run([DESIGNKIT, *shlex.split(commands[0])], check=True)
    assert all(row["y"] == row["x1"] for row in rows())
    publish(
        "crashes",
        ["kills", "while still working", "results saved between them", "rows appended"],
        [[200, busy, saved, len(before) - 3000]],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
