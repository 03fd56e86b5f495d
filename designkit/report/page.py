"""The HTML report: one file, with its pictures inside it and no scripts."""

import base64
from collections.abc import Sequence
from html import escape
from typing import Any

from designkit.report.answers import best_section
from designkit.report.canvas import Picture
from designkit.report.section import Section
from designkit.report.text import sections, verdicts
from designkit.version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 64rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5dae1; }
h3 { font-size: 1rem; margin: 1.4rem 0 .4rem; }
.verdict { border-left: 6px solid #8a94a3; background: #f4f6f8; padding: .6rem 1rem; margin: .8rem 0; }
.verdict ul { margin: .3rem 0 0; }
.good { border-color: #12805c; background: #edf8f3; }
.rough { border-color: #c27c00; background: #fdf6e7; }
.poor { border-color: #c0341d; background: #fceeeb; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #e3e7ec; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
figure { margin: 1.6rem 0; }
img { max-width: 100%; height: auto; }
figcaption, footer, .note { color: #55606f; font-size: .92rem; }
"""


def report_page(result: dict[str, Any], pictures: Sequence[Picture]) -> str:
    judged = verdicts(result) or [
        ("", "There is no model yet.", ["Type results into the run sheet to have one checked."])
    ]
    judged += [("poor", "A requirement is not met.", result["unmet"])] if result["unmet"] else []
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>designkit report</title><style>{_STYLE}</style></head><body>",
        "<h1>designkit report</h1><h2>Verdict</h2>",
        *(_verdict(*each) for each in judged),
        *(["<h2>What to use</h2>", _table(best_section(result["best"]))] if "best" in result else []),
        "<h2>Measures</h2>",
        *map(_table, sections(result)),
        "<h2>Pictures</h2>",
        *map(_figure, pictures),
        f"<footer>Made by designkit {__version__}.</footer></body></html>\n",
    ]
    return "\n".join(parts)


def _verdict(level: str, headline: str, reasons: list[str]) -> str:
    items = "".join(f"<li>{escape(reason)}</li>" for reason in reasons)
    return f'<div class="verdict {level}"><strong>{escape(headline)}</strong><ul>{items}</ul></div>'


def _table(section: Section) -> str:
    rows = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(section.rows)], section.rows, strict=False)
    )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    note = f'<p class="note">{escape(section.note)}</p>'
    return f'<h3>{escape(section.title)}</h3><div class="scroll"><table>{body}</table></div>{note}'


def _figure(picture: Picture) -> str:
    source = "data:image/png;base64," + base64.b64encode(picture.png).decode()
    caption = f"<strong>{escape(picture.title)}.</strong> {escape(picture.caption)}"
    return f'<figure><img src="{source}" alt="{escape(picture.title)}"><figcaption>{caption}</figcaption></figure>'
