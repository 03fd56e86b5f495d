"""The part that runs on a cluster's worker."""

import json
import os
import time

from designkit.running.keeper.job import STOPPED, Job, Outcome
from designkit.running.workers.handle import Handle

JOB_START = "DESIGNKIT_JOB_START"  # the job script sets it
_handles: dict[Handle, str] = {}  # with the client that each works for
_stopped: set[str] = set()


def work(fields: str, client: str) -> str:
    """A job and its outcome go as JSON, which dask passes on untouched."""
    job, handle = Job(**json.loads(fields))._replace(remote=True), Handle()
    _handles[handle] = client
    try:
        outcome = Outcome(job.about, STOPPED) if client in _stopped else handle.run(job)
        return json.dumps(outcome._asdict())
    finally:
        del _handles[handle]
        handle.close()


def stop(client: str) -> None:
    _stopped.add(client)
    for handle, owner in list(_handles.items()):
        if owner == client:
            handle.stop()


def age_of_job() -> float:
    return time.time() - float(os.environ[JOB_START])
