"""Telling whether results would be computed as they were before."""

import contextlib
import itertools
from collections.abc import Sequence
from pathlib import Path

from designkit.files.sheets.history import digest
from designkit.running.options import RunOptions
from designkit.study.simulator import SimulatorOptions
from designkit.study.study import Study

_LARGEST_READ = 1 << 20  # bytes; of a larger file only the size and the time count
_MOST_FILES = 200  # that are looked at in a copied folder


def simulator_digest(study: Study, options: RunOptions | None = None) -> str:
    """Of the command or function, the files that it names, the decks and what is copied."""
    given, function, noise = (options.command, options.function, options.noise) if options else (None, None, None)
    simulators = study.simulators if given is None and function is None else []
    parts = [part for each in simulators for part in _parts(each, given, function, noise)]
    return digest(b"\0".join(parts or _parts(None, given, function, noise)))[:12]


def _parts(
    simulator: SimulatorOptions | None, given: str | Sequence[str] | None, function: str | None, noise: float | None
) -> list[bytes]:
    command = simulator.command if simulator else given or ""
    words = command.split() if isinstance(command, str) else list(command)
    reading = simulator and (simulator.outputs, simulator.complete)
    parts = [repr((words, function, noise, reading)).encode()]
    files = [Path(simulator.home if simulator else ".", word.strip("\"'")) for word in words]
    for each in (*simulator.templates, *simulator.copy) if simulator else ():
        inside = (path for path in each.source.rglob("*") if "__pycache__" not in path.parts)
        files += [each.source, *sorted(itertools.islice(inside, _MOST_FILES))]
    for file in files:
        with contextlib.suppress(OSError, ValueError):
            if file.is_file():
                facts = file.stat()
                is_small = facts.st_size <= _LARGEST_READ
                parts.append(file.read_bytes() if is_small else f"{facts.st_size} {facts.st_mtime_ns}".encode())
    return parts
