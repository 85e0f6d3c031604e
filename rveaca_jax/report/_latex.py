"""A report as a LaTeX document that pdflatex compiles, whatever the names hold.

It defines no macro, so each table or figure can be pasted into a paper. Its first line names its packages.
"""

import math
import unicodedata

from rveaca_jax.report._document import Document, Marked, Picture, Table

_ROWS_PER_PAGE = {"table": 43, "sidewaystable": 28}
_WIDEST_UPRIGHT, _WIDEST = 150, 280  # characters
_FITTING_WIDTH = r"\ifdim\width>\linewidth\linewidth\else\width\fi"

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,margin=15mm,includefoot]{geometry}
\usepackage{graphicx,rotating}
\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\renewcommand{\floatpagefraction}{0.8}
\extrafloats{500}
\begin{document}
\sloppy\setlength{\parindent}{0pt}\setlength{\parskip}{1ex}"""

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_SPELLINGS = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*`"},  # after \\, or in a ligature
    **{chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split()) if name != "-"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "≈": r"$\approx$",
    "−": "$-$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}


def as_latex(document: Document) -> str:
    blocks = [_PREAMBLE, f"\\section*{{{_text(document.title)}}}", *map(_text, document.opening)]
    for part in document.parts:
        blocks += _tables(part) if isinstance(part, Table) else [_figure(part)]
    return "\n\n".join([*blocks, "\\end{document}\n"])


def _tables(table: Table) -> list[str]:
    """The table in pieces that fit a page, cut where possible between two groups of rows."""
    pieces: list[str] = []
    kind = "sidewaystable" if sum(table.widths()) > _WIDEST_UPRIGHT else "table"
    for block in table.blocks(_WIDEST):
        rows = block.rows
        while rows:
            size = min(len(rows), _ROWS_PER_PAGE[kind])
            ends = range(size, math.ceil(size / 2), -1)
            size = next((i for i in ends if i == len(rows) or rows[i][0] != rows[i - 1][0]), size)
            caption = f"{table.title}, continued." if pieces else f"{table.title}. {table.caption}"
            pieces.append(_float(kind, caption, _tabular(block.header, rows[:size])))
            rows = rows[size:]
    return pieces


def _tabular(header: list[str], rows: list[list[str]]) -> str:
    rule = r"\noalign{\smallskip}\hline\noalign{\smallskip}"
    lines = [f"\\begin{{tabular}}{{{'l' * len(header)}}}", rule, _row(header), rule]
    grouped = len({row[0] for row in rows}) < len(rows)
    for i, row in enumerate(rows):
        if grouped and i and row[0] != rows[i - 1][0]:
            lines.append(r"\noalign{\smallskip}")
        lines.append(_row(row))
    return "\n".join([*lines, rule, r"\end{tabular}"])


def _row(cells: list[str]) -> str:
    return " & ".join(map(_text, cells)) + r" \\"


def _figure(picture: Picture) -> str:
    file = f"{picture.name}.pdf"
    body = f"\\IfFileExists{{{file}}}{{\\includegraphics{{{file}}}}}{{}}"
    return _float("figure", f"{picture.title}. {picture.caption}", body)


def _float(kind: str, caption: str, body: str) -> str:
    lines = [f"\\caption{{{_text(caption)}}}\\smallskip", f"\\resizebox{{{_FITTING_WIDTH}}}{{!}}{{{body}}}"]
    return "\n".join(
        [
            f"% \\usepackage{{graphicx{',rotating' * (kind == 'sidewaystable')}}}",
            f"\\begin{{{kind}}}[!htbp]",
            r"\centering\small\setlength{\tabcolsep}{4pt}",
            *(reversed(lines) if kind == "figure" else lines),
            f"\\end{{{kind}}}",
        ]
    )


def _text(text: str) -> str:
    spelt = "".join(map(_character, " ".join(text.split()))).replace("--", "-{}-").replace("--", "-{}-")
    return f"\\textbf{{{spelt}}}" if isinstance(text, Marked) else spelt


def _character(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if character.isascii() and character.isprintable():
        return character
    parts = unicodedata.normalize("NFD", character)
    letter, marks = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and marks in _ACCENTS:
        return f"\\{_ACCENTS[marks]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"
