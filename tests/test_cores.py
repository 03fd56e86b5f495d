import os
import time
from functools import partial

import pytest

from designkit.cores import available_cores, on_all_cores


def test_results_come_back_in_order_from_several_processes():
    def task(k):
        return k, os.getpid(), time.sleep(0.05)

    seen, deadline = set(), time.monotonic() + 60
    while len(seen) < min(available_cores(), 2) and time.monotonic() < deadline:
        found = on_all_cores([partial(task, k) for k in range(20)])
        assert [k for k, _, _ in found] == list(range(20))
        seen |= {pid for _, pid, _ in found}
    assert len(seen) >= min(available_cores(), 2)


def test_a_fault_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        on_all_cores([partial(time.sleep, 0.1), *[partial(divmod, 1, 0)] * 3])
