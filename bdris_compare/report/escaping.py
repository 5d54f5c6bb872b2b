"""Keeping labels and error messages plain text in every output format."""

import re
import textwrap
import unicodedata
from typing import TYPE_CHECKING

from ..messages import terminal

if TYPE_CHECKING:
    import pandas as pd

MATHS = {"‖": r"\|", "≤": r"\le", "≥": r"\ge", "≈": r"\approx", "≠": r"\ne", "√": r"\surd"}
MATHS |= {"∑": r"\Sigma", "·": r"\cdot", "∈": r"\in", "→": r"\to", "∞": r"\infty", "°": r"^\circ"}
MATHS |= {symbol: f"^{plain}" for symbol, plain in zip("ᴴᵀ⁻⁺¹", "HT-+1", strict=True)}
MATHS |= {symbol: f"_{digit}" for digit, symbol in enumerate("₀₁₂₃₄₅₆₇₈₉")}
LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # After a line break these would be its arguments.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r'\texttt{"}',
    "±": r"$\pm$",
    "×": r"$\times$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "²": r"$^2$",
    "³": r"$^3$",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "µ": r"$\mu$",
    "§": r"\S{}",
    "’": "'",
    "‘": "`",
    "“": "``",
    "”": "''",
    "…": r"\dots{}",
    **{symbol: f"${formula}$" for symbol, formula in MATHS.items()},
    **{
        letter: "$\\"
        + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        + "$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{
        letter: "$\\"
        + unicodedata.name(letter).split()[-1].title().replace("Lamda", "Lambda")
        + "$"
        for letter in "ΓΔΘΛΞΠΣΦΨΩ"
    },
}
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030c\u0327",
        "`'^~=u.\"rvc",
        strict=True,
    )
)


def markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", terminal(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(text: str) -> str:
    """Text that pdfLaTeX sets without further packages. What it has no glyph for is numbered."""

    def character(c: str) -> str:
        if c in LATEX or c.isascii():
            return LATEX.get(c, c)
        base, *marks = list(unicodedata.normalize("NFD", c))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
            return f"\\{ACCENTS[marks[0]]}{{{base}}}"
        return f"{{[}}U+{ord(c):04X}{{]}}"

    plain = unicodedata.normalize("NFC", terminal(text))
    parts = re.split("(?<=-)(?=-)", plain)  # Two hyphens in a row would become a dash.
    return "{}".join("".join(map(character, part)) for part in parts)


def figure_text(text: str, width: int = 64) -> str:
    """Wrapped text. Matplotlib would take what stands between dollar signs for a formula."""
    return textwrap.fill(terminal(text), width).replace("$", r"\$")


def spreadsheet(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    text = terminal(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(frame: "pd.DataFrame") -> str:
    safe = frame.set_axis(range(frame.shape[1]), axis=1)
    for at in safe.select_dtypes(exclude=["number", "bool"]):
        safe[at] = safe[at].map({v: spreadsheet(v) for v in safe[at].dropna().unique()})
    header = [spreadsheet(name) for name in frame.columns]
    return str(safe.to_csv(index=False, header=header if header else True, lineterminator="\n"))
