import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest
from designkit_cli.main import main

import designkit
from designkit.options import TEMPLATES


def commands(command=main, path=""):
    yield path
    for name, member in command.commands.items() if isinstance(command, click.Group) else ():
        yield from commands(member, f"{path} {name}")


@pytest.mark.parametrize("path", list(commands()))
def test_every_help_ends_with_an_example(dk, path):
    assert re.search(r"Example:\n( +designkit .*\n)+$", dk(f"{path} --help").stdout)


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [("--help", "numpy"), ("fit-gp --factors 1 -d runs.csv", "numba pandas matplotlib scipy.stats scipy.optimize")],
)
def test_commands_import_only_what_they_need(dk, arguments, absent):
    dk.write("runs.csv", "x1,y\n0,1\n0.5,3\n1,2\n")
    code = (
        f"import sys, designkit_cli.main as m; m.main({arguments.split()}, standalone_mode=False); print(*sys.modules)"
    )
    assert not set(absent.split()) & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_a_drawn_seed_is_reported_and_repeats_the_output(dk):
    first = dk("generate-lhd --factors 2 -n 5 --method random")
    seed = re.search(r"--seed \d+", first.stderr)[0]
    again = dk(f"generate-lhd --factors 2 -n 5 --method random {seed} -q")
    assert again.stdout == first.stdout and not again.stderr


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("generate-lhd -n 3", "-c"),
        ("generate-lhd --factors 2 -n 0", "1 or more"),
        ("generate-lhd --factors 2 -n 1000000000", "limit"),
        ("generate-lhd --factors 100000 -n 3", "limit"),
        ("generate-lhd --factors 2 -n 3 -o absent/runs.csv", "does not exist"),
        ("sliced-u --factors 2 --slices 100000", "limit"),
        ("anls --factors 30 --levels 64 --nested-levels 2", "limit"),
        ("combined-design --factors 2 --physical 5000 --simulator 3 --seed 0", "limit"),
        ("fit-gp --factors 2 -d absent.csv", "absent.csv"),
        ("predict --grid 3", "-m"),
        ("run --factors 2 -d runs.csv --function brannin", "'branin'"),
    ],
)
def test_bad_usage(dk, command, words):
    assert words in dk.refusal(command)


def test_shell_completion(dk):
    assert "_DESIGNKIT_COMPLETE" in dk("completion zsh").stdout
    environment = os.environ | {
        "_DESIGNKIT_COMPLETE": "bash_complete",
        "COMP_WORDS": "designkit next-point ic",
        "COMP_CWORD": "2",
    }
    assert "icmse" in subprocess.check_output([sys.executable, "-m", "designkit_cli"], env=environment, text=True)


def test_every_public_name_loads():
    assert all(callable(getattr(designkit, name)) for name in designkit.__all__)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize("template", TEMPLATES)
def test_a_templates_makefile_never_touches_a_sheet(dk, template):
    dk(f"init . --template {template}")
    assert "exists" in dk.refusal("init .") and len(dk.table("next-point maxpro -c study.yaml")) == 1
    runs = dk.write("runs.csv", "precious")
    Path("study.yaml").touch()
    for arguments in (["-B"], ["clean"], ["-B", "report"]):
        subprocess.run(["make", "DESIGNKIT=false", *arguments], capture_output=True, check=False)
    assert runs.read_text() == "precious"
