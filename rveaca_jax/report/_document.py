"""A report as plain data. All text is unescaped; each format escapes it in its own way."""

import dataclasses
from typing import NamedTuple

import pandas as pd


class Marked(str):
    """A table cell that is set off, such as the best of its row."""


@dataclasses.dataclass(frozen=True)
class Table:
    """Text to show, whose first `labels` columns are names, and the numbers behind it for `name`.csv."""

    name: str
    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    labels: int
    data: pd.DataFrame

    def widths(self) -> list[int]:
        """The characters in each column's longest cell."""
        return [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]

    def blocks(self, most: int) -> list["Table"]:
        """The columns in tables of at most about `most` characters across, each with the labels."""
        widths, labels = [width + 2 for width in self.widths()], list(range(self.labels))
        groups = [labels.copy()]
        for column in range(self.labels, len(widths)):
            if groups[-1] != labels and sum(widths[i] for i in [*groups[-1], column]) > most:
                groups.append(labels.copy())
            groups[-1].append(column)
        return [
            dataclasses.replace(
                self, header=[self.header[i] for i in group], rows=[[r[i] for i in group] for r in self.rows]
            )
            for group in groups
        ]


class Picture(NamedTuple):
    """A figure, which goes to `name`.png and `name`.pdf. `width` is in screen pixels."""

    name: str
    title: str
    caption: str
    png: bytes
    pdf: bytes
    width: int


class Document(NamedTuple):
    """It opens with paragraphs: what was found, under which conditions, and notes that call for care."""

    title: str
    findings: list[str]
    conditions: list[str]
    notes: list[str]
    parts: list[Table | Picture]

    @property
    def opening(self) -> list[str]:
        return [*self.findings, *self.conditions, *self.notes]
