"""init."""

from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from designkit.errors import InputError, choice
from designkit.files.storage import PathLike, make_folder, write_bytes
from designkit.messages import log
from designkit.options import TEMPLATES


class _Steps(NamedTuple):
    """What a template's Makefile runs."""

    design: str  # the command that makes the first sheet
    criterion: str  # for more runs
    function: str  # the stand-in simulator; empty if the config has a real one
    files: tuple[str, ...] = ()  # that the config needs
    holds: str = ""  # for the demo's further runs


_OF_A_SCREEN = "@SCREEN@"  # starts the lines of the Makefile that only a template with `holds` has
_INERT = "ph=7 yeast=6 phosphate=3 magnesium=0.6 salt=5 inoculum=3 shaking=200 time=36 antifoam=none"
_STEPS = {
    "basic": _Steps(design="generate-lhd", criterion="imspe", function="branin"),
    "two-layer": _Steps(design="generate-lhd", criterion="smmd", function="wang-1"),
    "censored": _Steps(design="generate-lhd", criterion="icmse", function="chen-2d --noise 0.3"),
    "calibration": _Steps(design="combined-design", criterion="imspe", function="leatherman-kriging-50"),
    "multi-fidelity": _Steps(design="generate-lhd", criterion="imspe", function="slider-crank"),
    "optimize": _Steps(design="generate-lhd", criterion="ei", function="reaction"),
    "reliable": _Steps(design="generate-lhd", criterion="ei", function="cantilever"),
    "screening": _Steps(design="optimal-design", criterion="ei", function="fermentation", holds=_INERT),
    "simulator": _Steps(design="generate-lhd", criterion="imspe", function="", files=("rlc.cir.in",)),
}


def init(directory: PathLike, template: str = "basic", *, force: bool = False) -> list[Path]:
    """Write study.yaml, a Makefile and any input files into `directory`, and return their paths."""
    steps = _STEPS[choice("--template", template, TEMPLATES)]
    templates = files("designkit") / "templates"
    makefile = (templates / "Makefile.in").read_text("utf-8")
    stand_in = f"--function {steps.function}" if steps.function else ""
    if not steps.holds:
        makefile = "".join(line for line in makefile.splitlines(keepends=True) if not line.startswith(_OF_A_SCREEN))
    fields = {"@DESIGN@": steps.design, "@CRITERION@": steps.criterion, "@STAND_IN@": stand_in, "@HOLDS@": steps.holds}
    for field, words in (fields | {_OF_A_SCREEN: ""}).items():
        makefile = makefile.replace(field, words)
    contents = {
        Path(directory, "study.yaml"): (templates / f"{template}.yaml").read_text("utf-8"),
        Path(directory, "Makefile"): makefile,
    } | {Path(directory, name): (templates / name).read_text("utf-8") for name in steps.files}
    if not force and (present := [path for path in contents if path.exists()]):
        raise InputError(f"{present[0]} exists already. Choose another folder, or use --force.")
    make_folder(directory)
    for path, text in contents.items():
        write_bytes(path, text.encode())
    names = ", ".join(path.name for path in contents)
    log.info(f"Wrote {names} in {directory}. Edit the config and run `make` there, or try `make demo`.")
    return list(contents)
