"""init."""

from importlib.resources import files
from pathlib import Path

from designkit.errors import InputError, choice
from designkit.files.storage import PathLike, make_folder, write_bytes
from designkit.messages import log
from designkit.options import TEMPLATES

# Per template: the command that makes the first sheet, the criterion for more runs, and the stand-in simulator.
_STEPS = {
    "basic": ("generate-lhd", "imspe", "branin"),
    "two-layer": ("generate-lhd", "smmd", "wang-1"),
    "censored": ("generate-lhd", "icmse", "chen-2d --noise 0.3"),
    "calibration": ("combined-design", "imspe", "leatherman-kriging-50"),
    "multi-fidelity": ("generate-lhd", "imspe", "slider-crank"),
}


def init(directory: PathLike, template: str = "basic", *, force: bool = False) -> list[Path]:
    """Write study.yaml and a Makefile into `directory`, and return their paths."""
    design, criterion, function = _STEPS[choice("--template", template, TEMPLATES)]
    templates = files("designkit") / "templates"
    makefile = (templates / "Makefile.in").read_text("utf-8")
    for mark, word in (("@DESIGN@", design), ("@CRITERION@", criterion), ("@FUNCTION@", function)):
        makefile = makefile.replace(mark, word)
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
