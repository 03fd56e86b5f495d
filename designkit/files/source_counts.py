"""Numbers of runs by source, as --counts gives them."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from designkit.errors import InputError
from designkit.files.source_names import source_number
from designkit.study.costs import check_proposed, proposed_sources
from designkit.study.study import Study

Counts: TypeAlias = Mapping[str, int] | str | Sequence[str] | None  # or texts such as "coarse=20,fine=4"


def read_counts(study: Study, given: Counts) -> dict[int, int]:
    """By the source's number. One that is left out gets no runs."""
    if isinstance(given, Mapping):
        pairs = [(str(name), str(count)) for name, count in given.items()]
    else:
        parts = (part for text in ([given] if isinstance(given, str) else given or ()) for part in text.split(","))
        pairs = [(name, count) for name, _, count in (part.rpartition("=") for part in parts)]
    counts: dict[int, int] = {}
    for name, count in pairs:
        if not (name.strip() and count.strip().isdecimal()):
            example = ",".join(f"{study.sources[k].name}={4 + 8 * k}" for k in reversed(proposed_sources(study)))
            raise InputError(f"--counts takes each source's name and a whole number of runs, as in {example}.")
        if (source := source_number(study, name, "--counts")) in counts:
            raise InputError(f"--counts names {name.strip()} twice. Keep one.")
        if int(count):
            check_proposed(study, source)
        counts[source] = int(count)
    if not any(counts.values()):
        raise InputError("--counts gives no source any runs.")
    return {source: count for source, count in counts.items() if count}
