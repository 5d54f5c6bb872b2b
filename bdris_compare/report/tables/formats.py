"""A table of plain text, and its rendering for the terminal, Markdown and LaTeX."""

import itertools
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...messages import terminal
from ..escaping import latex, markdown

WIDTH = 100
LATEX_ROWS = 50
"""The rows that fit on a page of IEEEtran, with a caption and notes."""


class Strong(str):
    """A cell that is set in bold where the format has bold."""


Block = list[list[str]]
"""Rows that belong together, such as those of one case."""


@dataclass(frozen=True)
class Table:
    """`sections` holds blocks under a heading, which is empty where there is only one.

    The first `labels` columns are words, aligned left; the rest are figures, aligned right.
    As text, a section may have a header of its own in `headers`.
    """

    caption: str
    header: list[str]
    labels: int
    sections: dict[str, list[Block]]
    notes: list[str]
    headers: dict[str, list[str]] = field(default_factory=dict)


def missing_marks(cell: str) -> int:
    """A cell ends in two spaces for each mark that others in its column have, and it has not."""
    return (len(cell) - len(cell.rstrip())) // 2


def as_text(table: Table) -> str:
    rows = [row for blocks in table.sections.values() for block in blocks for row in block]
    columns = zip(table.header, *table.headers.values(), *rows, strict=True)
    widths = [max(len(terminal(cell)) for cell in column) for column in columns]
    # Long labels are wrapped, so that the figures stay in sight.
    longest = max(range(table.labels), key=widths.__getitem__)
    excess = sum(widths) + 2 * (len(widths) - 1) - WIDTH
    widths[longest] = min(widths[longest], max(10, widths[longest] - excess))

    def lines(row: list[str]) -> Iterator[str]:
        cells = [[terminal(cell)] for cell in row]
        cells[longest] = textwrap.wrap(cells[longest][0], widths[longest])
        for parts in itertools.zip_longest(*cells, fillvalue=""):
            sides = [str.ljust] * table.labels + [str.rjust] * (len(parts) - table.labels)
            yield "  ".join(s(p, w) for s, p, w in zip(sides, parts, widths, strict=True)).rstrip()

    out = textwrap.wrap(terminal(table.caption), WIDTH)
    for heading, blocks in table.sections.items():
        out += [
            "",
            *textwrap.wrap(terminal(heading), WIDTH),
            *lines(table.headers.get(heading, table.header)),
        ]
        out.append("  ".join("-" * width for width in widths))
        for index, block in enumerate(blocks):
            if index > 0 and len(block) > 1:
                out.append("")
            out += [line for row in block for line in lines(row)]
    out.append("")
    for note in table.notes:
        out += textwrap.wrap(terminal(note), WIDTH, subsequent_indent="  ")
    return "\n".join(out) + "\n"


def as_markdown(table: Table) -> str:
    def line(row: list[str]) -> str:
        cells = [
            f"**{markdown(c.strip())}**" if isinstance(c, Strong) else markdown(c) for c in row
        ]
        return f"| {' | '.join(cell.strip() for cell in cells)} |"

    rule = "|" + ":--|" * table.labels + "--:|" * (len(table.header) - table.labels)
    out = [markdown(table.caption), ""]
    for heading, blocks in table.sections.items():
        out += [f"**{markdown(heading)}**", ""] if heading else []
        out += [line(table.header), rule, *(line(row) for block in blocks for row in block), ""]
    return "\n".join(out + [f"- {markdown(note)}" for note in table.notes]) + "\n"


def as_latex(table: Table) -> str:
    """Floats across both columns, for the booktabs package; as many as the rows need."""

    def cell(text: str) -> str:
        plain = latex(text.strip()) + r"\hphantom{ {*}}" * missing_marks(text)
        return rf"\textbf{{{plain}}}" if isinstance(text, Strong) else plain

    def line(row: list[str]) -> str:
        return " & ".join(map(cell, row)) + r" \\"

    pages = [(h, page) for h, blocks in table.sections.items() for page in _pages(blocks)]
    notes = latex(textwrap.shorten(" ".join(table.notes), 1500, placeholder=" ..."))
    out = [r"% Needs \usepackage{booktabs}."]
    for index, (heading, blocks) in enumerate(pages or [("", [])], 1):
        out += [
            r"\begin{table*}[!tp]",
            rf"\caption{{{latex(f'{table.caption} {heading}'.strip())}}}",
            r"\centering\footnotesize",
            rf"\begin{{tabular}}{{{'l' * table.labels}{'r' * (len(table.header) - table.labels)}}}",
            r"\toprule",
            line(table.header),
        ]
        for position, block in enumerate(blocks):
            if position == 0 or len(block) > 1:
                out.append(r"\midrule")
            out += map(line, block)
        out += [r"\bottomrule", r"\end{tabular}"]
        out += [rf"\par\smallskip\parbox{{0.85\textwidth}}{{{notes}}}", r"\end{table*}"]
        if index % 12 == 0:  # LaTeX can hold back only so many floats.
            out.append(r"\clearpage")
    return "\n".join(out) + "\n"


def _pages(blocks: list[Block]) -> Iterator[list[Block]]:
    page: list[Block] = []
    for block in blocks:
        for start in range(0, len(block), LATEX_ROWS):
            part = block[start : start + LATEX_ROWS]
            if sum(map(len, page)) + len(part) > LATEX_ROWS:
                yield page
                page = []
            page.append(part)
    yield page
