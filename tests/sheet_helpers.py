"""Small sheets, built and read in memory."""

import io

import numpy as np
import openpyxl

import designkit
from designkit.files.sheets.cells import read_runs
from designkit.files.sheets.sheet import parse_sheet
from designkit.study.response import FAILED, PENDING


def study(y=None, x=None, **more):
    return {"factors": {"x": x or [0, 1]}, "responses": {"y": y or {}}, "seed": 0} | more


def book(*rows):
    """A cell may be (value, number format)."""
    workbook = openpyxl.Workbook()
    for i, row in enumerate(rows, 1):
        for j, cell in enumerate(row, 1):
            value, number_format = cell if isinstance(cell, tuple) else (cell, "General")
            workbook.active.cell(i, j, value).number_format = number_format
    workbook.save(saved := io.BytesIO())
    return saved.getvalue()


def column_book(*cells):
    return book(["x", "y"], *([i / 8, cell] for i, cell in enumerate(cells)))


def column_csv(*cells):
    return "x,y\n" + "".join(f'{i / 8},"{cell}"\n' for i, cell in enumerate(cells))


def read(data, config):
    data = data.encode() if isinstance(data, str) else data
    return read_runs(parse_sheet(data, "runs", designkit.load_study(config)))


def results(data, config, name="y"):
    """Each as a number, a bound in text, 'pending' or 'failed'."""
    found = read(data, config).results[name]
    words = {PENDING: "pending", FAILED: "failed"}
    return [
        words.get(status) or (f"{'>' if side > 0 else '<'}{value:g}" if side else value)
        for status, value, side in zip(found.status, np.ravel(found.values), found.side, strict=True)
    ]
