"""Writing summaries, JSON, pictures and reports."""

import json
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from designkit.errors import counted
from designkit.files.output import save
from designkit.files.storage import PathLike, make_folder
from designkit.messages import log
from designkit.study.study import Study

if TYPE_CHECKING:
    from designkit.report.canvas import Picture


def write_document(
    result: dict[str, Any],
    summary: Callable[[dict[str, Any]], str],
    as_json: bool,
    study: Study,
    output: PathLike | None,
    force: bool,
) -> None:
    if output is not None:
        text = json.dumps(result, indent=2, ensure_ascii=False) if as_json else summary(result)
        save(output, (text + "\n").encode("utf-8", "replace"), study, force)


def write_pictures(
    pictures: Iterable["Picture"],
    result: dict[str, Any],
    study: Study,
    plots: PathLike | None,
    report: PathLike | None,
    force: bool,
) -> None:
    from designkit.report.canvas import style
    from designkit.report.page import report_page

    with style():
        pictures = list(pictures)
    if plots is not None:
        folder, used = make_folder(plots), set()
        for number, picture in enumerate(pictures):
            name = re.sub(r"[^\w-]+", "_", picture.name)[:100]
            name += f"-{number}" if name.lower() in used else ""
            used.add(name.lower())
            save(folder / f"{name}.png", picture.png, study, force)
        log.info(f"Wrote {counted(len(pictures), 'picture')} in {plots}.")
    if report is not None:
        save(report, report_page(result, pictures).encode("utf-8", "replace"), study, force)
        log.info(f"Wrote {report}.")
