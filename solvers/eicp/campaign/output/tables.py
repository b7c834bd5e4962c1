"""Tables of rows, as aligned text, Markdown or LaTeX. Names are escaped, so they stay text."""

import math
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from eicp.campaign.output.statistics import standings
from eicp.campaign.rows import NOT_APPLICABLE, Row, distinct, grouped
from eicp_models import InputError

Table = tuple[list[str], list[list[str]]]
STYLES = ("text", "markdown", "latex")
_FORMATS = {"eigenvalue": ".8g", "residual": ".1e"}
_FIELDS = ("seconds", "setup_seconds", "solve_seconds", "iterations", *_FORMATS)
_NUMBER = re.compile(r"[-+]?\d[\d,]*(\.\d+)?(e[-+]\d+)?([%×]| of [\d,]+)?")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {"λ": r"$\lambda$", "×": r"$\times$", "−": "$-$"}
)


def number(value: Any) -> str:
    """Return a count in full, another number to three significant digits, and nothing for None."""
    if value is None or isinstance(value, bool) or not isinstance(value, Real):
        return "" if value is None else str(value)
    if isinstance(value, Integral):
        return f"{int(value):,}"
    size = abs(float(value))
    if not 1e-5 <= size < 1e7:
        return f"{value:.2e}" if size else "0"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(size)))}f}"


def status_text(status: str) -> str:
    """Return a status as a table shows it."""
    return "n/a" if status == NOT_APPLICABLE else status.replace("_", " ")


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def caption(rows: Sequence[Row], tol: float) -> str:
    """Say what the figures of a results table are."""
    conventions = " and ".join(filter(None, distinct(rows, "convention")))
    return f"Seconds to reach a residual of {tol:g}" + (f"; convention: {conventions}." if conventions else ".")


def both(rows: Sequence[Row], style: str) -> str:
    """Return the table of times, then the summary."""
    return f"{render(*results(rows, ['seconds']), style)}\n\n{render(*summary(rows), style)}"


def progress_text(row: Row, count: int, total: int) -> str:
    """Return the line that announces a finished run."""
    time = "" if row.seconds is None else f" in {number(row.seconds)} s"
    outcome = row.status.replace("_", " ")
    return printable(f"[{count:>{len(str(total))}}/{total}] {row.problem}  {row.method}: {outcome}{time}")


def results(rows: Sequence[Row], show: list[str]) -> Table:
    """Return a line for each problem, with the fields in `show` for each method."""
    known = [*_FIELDS, *dict.fromkeys(key for row in rows for key in row.info)]
    if unknown := [name for name in show if name not in known]:
        raise InputError(f"Cannot show {unknown[0]!r}; choose from {', '.join(known)}.")
    methods = distinct(rows, "method")
    columns = [(method, name) for method in methods for name in show]
    # An eigenvalue means nothing without its convention.
    facts = ["n", "convention"] if "eigenvalue" in show else ["n"]
    header = ["problem", *facts, *(method if len(show) == 1 else f"{method}: {name}" for method, name in columns)]
    body = []
    for problem, own in grouped(rows, "problem").items():
        by_method = {row.method: row for row in own}
        cells = [_cell(by_method.get(method), name, name == show[0]) for method, name in columns]
        body.append([problem, *(number(getattr(own[0], fact)) for fact in facts), *cells])
    return header, body


def _cell(row: Row | None, name: str, leading: bool) -> str:
    if row is None:
        return ""
    if not row.success and leading:
        return status_text(row.status)
    value = getattr(row, name) if name in _FIELDS else row.info.get(name)
    return format(value, _FORMATS[name]) if name in _FORMATS and value is not None else number(value)


def summary(rows: Sequence[Row]) -> Table:
    """Return a line for each kind of problem and each method that ran on it."""
    header = ["problems", "method", "solved", "rate", "fastest on", "median seconds", "time / best"]
    body = [
        [kind, one.method, one.tally, one.rate, *map(number, (one.fastest, one.median_seconds, one.mean_ratio))]
        for kind, own in grouped(rows, "kind").items()
        for one in standings(own)
    ]
    return header, body


def render(header: Sequence[str], body: Iterable[Sequence[str]], style: str) -> str:
    """Lay out cells of text. Columns that hold numbers are aligned right."""
    if style not in STYLES:
        raise InputError(f"Unknown style {style!r}; choose from {', '.join(STYLES)}.")
    lines = [[printable(cell) for cell in line] for line in (header, *body)]
    right = [any(map(_NUMBER.fullmatch, column[1:])) for column in zip(*lines, strict=True)]
    if style == "markdown":
        lines = [[_escape_markdown(cell) for cell in line] for line in lines]
        lines.insert(1, ["---:" if flush else "---" for flush in right])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)
    if style == "latex":
        top, *rest = (" & ".join(cell.translate(_LATEX) for cell in line) + r" \\" for line in lines)
        opening = r"\begin{tabular}{" + "".join("r" if flush else "l" for flush in right) + "}"
        return "\n".join([opening, r"\hline", top, r"\hline", *rest, r"\hline", r"\end{tabular}"])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    layout = "  ".join(f"{{:{'>' if flush else '<'}{width}}}" for flush, width in zip(right, widths, strict=True))
    return "\n".join(layout.format(*line).rstrip() for line in lines)


def _escape_markdown(text: str) -> str:
    # An underscore inside a word is not emphasis.
    escaped = re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
