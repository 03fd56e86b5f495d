"""init."""

from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from designkit.errors import InputError, choice
from designkit.files.storage import PathLike, make_folder, write_bytes
from designkit.messages import log
from designkit.options import TEMPLATES


class _Steps(NamedTuple):
    """What a template's Makefile runs. Each field replaces its name, as in @DESIGN@."""

    design: str  # the command that makes the first sheet
    criterion: str  # for more runs
    function: str  # the stand-in simulator


_STEPS = {
    "basic": _Steps(design="generate-lhd", criterion="imspe", function="branin"),
    "two-layer": _Steps(design="generate-lhd", criterion="smmd", function="wang-1"),
    "censored": _Steps(design="generate-lhd", criterion="icmse", function="chen-2d --noise 0.3"),
    "calibration": _Steps(design="combined-design", criterion="imspe", function="leatherman-kriging-50"),
    "multi-fidelity": _Steps(design="generate-lhd", criterion="imspe", function="slider-crank"),
}


def init(directory: PathLike, template: str = "basic", *, force: bool = False) -> list[Path]:
    """Write study.yaml and a Makefile into `directory`, and return their paths."""
    steps = _STEPS[choice("--template", template, TEMPLATES)]
    templates = files("designkit") / "templates"
    makefile = (templates / "Makefile.in").read_text("utf-8")
    for field, word in steps._asdict().items():
        makefile = makefile.replace(f"@{field.upper()}@", word)
    contents = {
        Path(directory, "study.yaml"): (templates / f"{template}.yaml").read_text("utf-8"),
        Path(directory, "Makefile"): makefile,
    }
    if not force and (present := [path for path in contents if path.exists()]):
        raise InputError(f"{present[0]} exists already. Choose another folder, or use --force.")
    make_folder(directory)
    for path, text in contents.items():
        write_bytes(path, text.encode())
    log.info(f"Wrote study.yaml and Makefile in {directory}. Edit the config and run `make` there, or try `make demo`.")
    return list(contents)
