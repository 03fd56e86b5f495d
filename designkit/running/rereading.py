"""Taking results from the run folders again, without running anything."""

from collections.abc import Iterator
from pathlib import Path

from designkit.errors import InputError, counted, listing
from designkit.files.sheets.journal import holds
from designkit.messages import log
from designkit.running.batch import Batch, Row
from designkit.running.jobs import run_folders
from designkit.running.short_runs import ShortRuns
from designkit.running.simulators.printed import FAILED_CELL
from designkit.running.simulators.results import read_results
from designkit.running.supervisor.job import EXITED, RECORD, Outcome, read_outcome
from designkit.running.tickets import Tickets


def reread(batch: Batch, rows: list[Row], overwrite: bool) -> None:
    """A result that the sheet has stays, unless it is to be overwritten."""
    if not (folders := run_folders(batch.path)).is_dir():
        raise InputError(f"there are no run folders in {folders} to read.")
    finished, differing, unread = [], [], []
    short_runs = ShortRuns(folders, batch.path)
    if not (attempts := list(_last_attempts(batch, rows, folders))):
        raise InputError(f"no folder in {folders} holds a finished run with the name and settings of a row.")
    for row, folder, outcome in attempts:
        from_logs = outcome._replace(is_whole=False, output="", errors="")
        reading = read_results(from_logs, folder, batch.given_by(row.source), batch.sheet, row.source)
        results = reading.entered(batch.path, outcome.about.get("folder") or row.file_name, row.place)
        problem = reading.problem
        short_runs.note(folder, row.place, reading.extents)
        found = {name: cells for name, cells in results.items() if cells[0] != FAILED_CELL}
        changed = [n for n in found.keys() - row.lacking if not holds(batch.finder, n, row.position, found[n])]
        differing += [row.place] if changed else []
        wanted = [*row.lacking, *(changed if overwrite else [])]
        if problem and set(row.lacking) - found.keys():
            log.warning(f"{row.place} failed: {problem}. See {folder}.")
        elif problem:
            unread.append(f"{row.place} ({problem})")
        if wanted:
            finished.append((row.key, wanted, {name: results[name] for name in wanted}))
    batch.check_it_can_be_saved(
        [row._replace(lacking=[r.name for r in batch.responses]) if overwrite else row for row in rows]
    )
    batch.recorder.overwrites = overwrite
    batch.record(finished)
    batch.recorder.finish()
    for _, _, outcome in attempts:  # or emptying a cell would bring this result back
        Tickets(batch.path).clear(outcome.about.get("row", ""))
    short_runs.warn()
    if unread:
        log.warning(f"The sheet keeps results that cannot be read again, in {listing(unread, 2)}.")
    if differing and overwrite:
        log.info(f"Replaced the results of {counted(len(differing), 'run')}; the old ones are in {batch.path}.bak.")
    elif differing:
        log.warning(
            f"The folders give other results than the sheet has in {listing(differing, 3)}. --force replaces them."
        )


def _last_attempts(batch: Batch, rows: list[Row], folders: Path) -> Iterator[tuple[Row, Path, Outcome]]:
    """A folder's record says which settings it ran. One without, which was made by hand, goes by its name."""
    found: dict[int, tuple[Path, Outcome]] = {}
    records = sorted(
        [*folders.glob(f"*/{RECORD}"), *folders.glob(f"*/attempt-*/{RECORD}")], key=lambda path: path.stat().st_mtime
    )
    for path in records:
        if outcome := read_outcome(str(path)):
            found |= dict.fromkeys(batch.positions([outcome.about["row"]]), (path.parent, outcome))
    others = []
    for row in rows:
        named = folders / row.file_name
        if row.position in found:
            if found[row.position][1].is_final:
                yield row, *found[row.position]
        elif (named / RECORD).exists():
            others += [row.place]
        elif named.is_dir() and not any(named.glob("attempt-*")) and any(named.iterdir()):
            yield row, named, Outcome({}, EXITED, is_logged=True)
    if others:
        log.warning(f"Not read, since their folders were run at other settings: {listing(others, 3)}.")
