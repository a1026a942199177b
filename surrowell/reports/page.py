"""The parts of a report page. Every piece of text is escaped here, and nowhere else."""

import base64
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surrowell.textfiles import write_text

_PLOT_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,
}
# Each plot is an image of its own, so that a narrow screen can stack them. These are in inches.
WIDTHS = {"quarter": 2.5, "half": 5.0, "full": 8.5}
Width = Literal["quarter", "half", "full"]
DOTS_PER_INCH = 130
MOST_ROWS_UNFOLDED = 15


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f'<h2 id="{_anchor(text)}">{escape(text)}</h2>')

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def lead(self, text: str) -> None:
        self._parts.append(f'<p class="lead">{escape(text)}</p>')

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning" role="alert">{escape(text)}</p>')

    def flag(self, finding: str, remedy: str) -> None:
        self._parts.append(f'<p class="flag">{escape(finding)} <span>{escape(remedy)}</span></p>')

    @contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """Hide what is added in the block until it is asked for."""
        self._parts.append(f"<details><summary>{escape(summary)}</summary>")
        yield
        self._parts.append("</details>")

    def note(self, text: str) -> None:
        self._parts.append(f'<p class="note">{escape(text)}</p>')

    def cards(self, figures: dict[str, str]) -> None:
        cards = (
            f'<div class="card">{escape(k)}<strong>{escape(v)}</strong></div>'
            for k, v in figures.items()
        )
        self._parts.append(f'<div class="cards">{"".join(cards)}</div>')

    def answers(self, by_heading: dict[str, str]) -> None:
        """Short answers, each with a link to the heading that has the evidence."""
        items = (
            f'<dt><a href="#{_anchor(heading)}">{escape(heading)}</a></dt><dd>{escape(text)}</dd>'
            for heading, text in by_heading.items()
        )
        self._parts.append(f"<dl>{''.join(items)}</dl>")

    def table(
        self,
        rows: pd.DataFrame,
        bars: Sequence[float] = (),
        *,
        folded: str = "",
        wraps: bool = True,
    ) -> None:
        """``bars`` are drawn in a last column. A long table is hidden under ``folded``."""
        head = "".join(f"<th>{escape(str(name))}</th>" for name in rows) + "<th></th>" * bool(bars)
        lines = [
            "".join(f"<td>{escape(str(cell))}</td>" for cell in row)
            for row in rows.fillna("").itertuples(index=False)
        ]
        lines = (
            [line + bar for line, bar in zip(lines, _bars(bars), strict=True)] if bars else lines
        )
        body = "\n".join(f"<tr>{line}</tr>" for line in lines)
        html = f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"
        html = f'<div class="scroll{"" if wraps else " unwrapped"}">{html}</div>'
        if folded and len(rows) > MOST_ROWS_UNFOLDED:
            html = f"<details><summary>{escape(folded)}</summary>{html}</details>"
        self._parts.append(html)

    @contextmanager
    def plot(self, description: str, width: Width = "half", height: float = 3.6) -> Iterator[Axes]:
        """Yield axes, and add what is drawn on them to the page."""
        with rc_context(_PLOT_STYLE):
            # The plain constrained layout cuts the labels off a tall map.
            figure = Figure((WIDTHS[width], height), layout="compressed")
            yield figure.subplots()
            image = io.BytesIO()
            figure.savefig(image, format="png", dpi=DOTS_PER_INCH)
        source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
        self._parts.append(f'<img class="{width}" alt="{escape(description)}" src="{source}">')

    def write(self, path: Path) -> None:
        style = (files("surrowell.reports") / "style.css").read_text()
        body = "\n".join(self._parts)
        write_text(
            path,
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{self._title}</title>\n<style>\n{style}</style>\n</head>\n"
            f"<body>\n<main>\n{body}\n</main>\n</body>\n</html>\n",
        )


def _anchor(heading: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", heading.lower()))


def _bars(values: Sequence[float]) -> Iterator[str]:
    low, high = min(0, *values), max(0, *values)
    for value in values:
        start, length = 100 * np.array([min(value, 0) - low, abs(value)]) / (high - low or 1)
        place = f"margin-left:{start:.0f}%;width:{length:.0f}%"
        kind = "loss" if value < 0 else "gain"
        yield f'<td class="bar"><div class="{kind}" style="{place}"></div></td>'
