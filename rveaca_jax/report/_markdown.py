"""A report as GitHub-flavoured Markdown."""

import re

from rveaca_jax.report._document import Document, Marked, Table


def as_markdown(document: Document) -> str:
    blocks = [f"# {_text(document.title)}", *map(_text, document.opening)]
    for part in document.parts:
        body = _table(part) if isinstance(part, Table) else f"![{_text(part.title)}]({part.name}.png)"
        blocks += [f"## {_text(part.title)}", _text(part.caption), body]
    return "\n\n".join(blocks) + "\n"


def _table(table: Table) -> str:
    rule = [":--"] * table.labels + ["--:"] * (len(table.header) - table.labels)
    header, *rows = ([_text(cell) for cell in row] for row in (table.header, *table.rows))
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *rows))


def _text(text: str) -> str:
    plain = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    escaped = re.sub(r"([\\`*_\[\]|~$#@]|:(?=//)|(?<=www)\.)", r"\\\1", plain)
    return f"**{escaped}**" if isinstance(text, Marked) else escaped
