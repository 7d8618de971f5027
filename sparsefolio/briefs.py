"""A result in a few lines: as text for its `repr`, and as HTML for a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from sparsefolio.summaries import Facts, figure, printable

_ROWS, _COLUMNS, _CELL, _LINE = 5, 5, 28, 100


@dataclass(frozen=True)
class Brief:
    title: str
    facts: Facts
    headings: Sequence[str]
    columns: Sequence[Sequence[Any]]

    def text(self) -> str:
        lines = [""]
        for fact in self._facts():
            if lines[-1] and len(lines[-1]) + len(fact) > _LINE:
                lines.append("")
            lines[-1] += f" | {fact}" if lines[-1] else fact
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for label, *cells in table:
            lines.append("  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]))
        return "\n  ".join(filter(None, [self.title, *lines, self._rest()]))

    def html(self) -> str:
        rows = (
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(["th", *["td"] * _ROWS], self._table(), strict=False)
        )
        # The classes keep a notebook from reading a name with dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(self.title)}</b>'
            f"<p>{' &middot; '.join(map(escape, self._facts()))}</p>"
            f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table><small>{self._rest()}</small></div>"
        )

    def _facts(self) -> list[str]:
        return [f"{label}: {_cut(value, _LINE)}" for label, value in self.facts if value is not None]

    def _table(self) -> list[list[str]]:
        rows = list(zip(*(column[:_ROWS] for column in self.columns[:_COLUMNS]), strict=True))
        shown = [self.headings[:_COLUMNS], *rows] if rows else []
        return [[_cut(cell, _CELL) for cell in row] for row in shown]

    def _rest(self) -> str:
        hidden = {"row": len(self.columns[0]) - _ROWS, "column": len(self.headings) - _COLUMNS}
        parts = [f"{count:,} more {what}{'s' * (count > 1)}" for what, count in hidden.items() if count > 0]
        return f"... {' and '.join(parts)}" if parts else ""


def _cut(value: Any, most: int) -> str:
    text = printable(figure(value))
    return text if len(text) <= most else f"{text[: most - 3]}..."
