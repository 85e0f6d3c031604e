"""A report as one HTML page that needs no other file and runs no script."""

import base64
import itertools
import re
from html import escape

from rveaca_jax.report._document import Document, Marked, Picture, Table

_GENERATOR = '<meta name="generator" content="rveaca report">'

_PAPER_WIDTH, _WIDEST_LABEL = 108, 14  # characters

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; margin: 2em 3vw }
h2 { margin: 2em 0 0; font-size: 1.2em }
p { max-width: 60em; margin: .4em 0 .8em; overflow-wrap: anywhere }
nav ul { columns: 22em; max-width: 60em }
a { color: #005a8c }
img { max-width: 100%; height: auto }
.finding { padding-left: .8em; border-left: 3px solid #005a8c }
.note { padding-left: .8em; border-left: 3px solid #e8c56b }
.table { overflow: auto; max-height: 88vh; width: fit-content; max-width: 100% }
table { border-spacing: 0; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .2em 8px; text-align: left; white-space: nowrap }
thead th { position: sticky; top: 0; z-index: 1; background: #eef1f4 }
tbody th { font-weight: normal; background: white }
tbody tr:hover > :not(.marked) { background: #f5f7f9 }
tr.first > * { border-top: 1px solid #d0d5da }
td.marked { font-weight: bold; background: #dcecf7 }
th.label { position: sticky; white-space: normal; overflow-wrap: anywhere }
th.label:has(+ :not(.label)) { border-right: 1px solid #d0d5da }
thead th.label { z-index: 2 }
.paper { display: none }
@page { margin: 14mm }
@media print {
  body { margin: 0; font-size: 10pt }
  nav, .table.wide { display: none }
  .table { max-height: none; overflow: visible }
  .paper { display: block }
  table { margin-bottom: 1em; font-size: 7.5pt; print-color-adjust: exact }
  th, td { position: static !important; padding: .1em 4px }
  thead th { min-width: 4em; white-space: normal; overflow-wrap: anywhere }
  h2, h2 + p { break-after: avoid; break-inside: avoid }
  tr, img { break-inside: avoid }
}
"""


def as_html(document: Document) -> str:
    title = escape(document.title)
    links = "".join(f'<li><a href="#{part.name}">{escape(part.title)}</a></li>' for part in document.parts)
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        _GENERATOR,
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,">\n<title>{title}</title>\n<style>{_STYLE}</style>',
        f"</head>\n<body>\n<h1>{title}</h1>",
        *(f'<p class="finding">{escape(text)}</p>' for text in document.findings),
        *(f"<p>{escape(text)}</p>" for text in document.conditions),
        *(f'<p class="note">{escape(text)}</p>' for text in document.notes),
        f"<nav><ul>{links}</ul></nav>",
    ]
    for part in document.parts:
        lines.append(f'<h2 id="{part.name}">{escape(part.title)}</h2>\n<p>{escape(part.caption)}</p>')
        lines.append(_tables(part) if isinstance(part, Table) else _image(part))
    return "\n".join([*lines, "</body>\n</html>\n"])


def sections_of(page: str) -> list[tuple[str, bool]]:
    """The name of each part of a page from `as_html`, and whether it is a table. Other pages have none."""
    found = re.findall(r'<h2 id="(\w+)">.*\n.*\n<(div|img)', page) if _GENERATOR in page else []
    return [(name, tag == "div") for name, tag in found]


def _tables(table: Table) -> str:
    """On a screen a wide table scrolls. For paper it is there again, in blocks that fit."""
    blocks = table.blocks(_PAPER_WIDTH)
    if len(blocks) == 1:
        return f'<div class="table" tabindex="0">{_table(table)}</div>'
    for_paper = "\n".join(map(_table, blocks))
    return f'<div class="table wide" tabindex="0">{_table(table)}</div>\n<div class="paper">{for_paper}</div>'


def _table(table: Table) -> str:
    # Labels stay in sight. Each must know where those before it end, so their widths are set, in pixels.
    widths = [9 * min(width, _WIDEST_LABEL) + 4 for width in table.widths()[: table.labels]]
    places = [f"left:{sum(widths[:i]) + 16 * i}px;min-width:{w}px;width:{w}px" for i, w in enumerate(widths)]
    looks = [f' class="label" style="{place}"' for place in places]

    def headings(cells: list[str], scope: str) -> str:
        pairs = itertools.zip_longest(cells, looks, fillvalue="")
        return "".join(f'<th scope="{scope}"{look}>{escape(cell)}</th>' for cell, look in pairs)

    lines = [f"<table>\n<thead><tr>{headings(table.header, 'col')}</tr></thead>\n<tbody>"]
    for row, previous in zip(table.rows, [[""], *table.rows], strict=False):
        names = headings(row[: table.labels], "row")
        values = "".join(
            f"""<td{' class="marked"' * isinstance(cell, Marked)}>{escape(cell)}</td>"""
            for cell in row[table.labels :]
        )
        lines.append(f"""<tr{' class="first"' * (row[0] != previous[0])}>{names}{values}</tr>""")
    return "\n".join([*lines, "</tbody></table>"])


def _image(picture: Picture) -> str:
    data = base64.b64encode(picture.png).decode()
    return f'<img alt="{escape(picture.title)}" width="{picture.width}" src="data:image/png;base64,{data}">'
