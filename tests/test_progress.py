"""Progress where there is no terminal, by a clock that the test moves."""

import logging
from types import SimpleNamespace

import pytest

from designkit import messages


@pytest.mark.parametrize(
    ("level", "seconds", "expected"),
    [
        (logging.INFO, 9, []),
        (logging.INFO, 40, ["Fitting: 1 of 2 after 10 s.", "Fitting: 1 of 2 after 30 s."]),
        (logging.WARNING, 40, []),
    ],
)
def test_a_log_gets_an_occasional_line_about_the_outermost_work(monkeypatch, level, seconds, expected):
    clock, lines, log = SimpleNamespace(now=0), [], logging.Logger("progress", level)
    log.addFilter(lambda record: lines.append(record.getMessage()))
    monkeypatch.setattr(messages, "log", log)
    monkeypatch.setattr(messages, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(messages, "sys", SimpleNamespace(stderr=None))
    with messages.progress(2, "Fitting") as bar:
        bar.update()
        for _ in messages.with_progress(range(seconds), "Searching"):
            clock.now += 1
    assert lines == expected
