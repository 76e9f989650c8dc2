"""One self-contained HTML page of text, tables and plotly charts. Every text is escaped here."""

import html
import importlib.util
import json
import math
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from jaxev.report.charts.figure import Chart

DIGITS = 6  # more than a chart can show, and few enough to keep the page small


@dataclass
class Section:
    """One without a table, items or charts is left out of the page."""

    title: str
    text: str = ""
    table: list[list[str]] = field(default_factory=list)  # header first
    items: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)


def _rounded(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    return float(f"{value:.{DIGITS}g}")


def _plain(value: Any) -> Any:
    """As strict JSON takes it. plotly reads some HTML in its texts, so those are escaped too."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, str):
        return html.escape(value, quote=False)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if np.ndim(value):  # an array or a pandas column
        return _plain(value.tolist())
    if isinstance(value, np.generic):
        value = value.item()
    return _rounded(value) if isinstance(value, float) else value


def _as_script(charts: list[Chart]) -> str:
    """JSON that no text inside can make end its script element."""
    return json.dumps(_plain(charts), separators=(",", ":")).replace("<", "\\u003c")


@cache
def _template() -> jinja2.Template:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True).from_string(source)


@cache
def _plotly_script() -> str:
    spec = importlib.util.find_spec("plotly")  # only its script is needed, and importing it is slow
    package = Path(str(spec and spec.origin)).parent
    return (package / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def render(title: str, good: bool, verdict: list[str], sections: list[Section]) -> str:
    """`good` colours the verdict green and not red."""
    shown = [section for section in sections if section.table or section.items or section.charts]
    charts = [chart for section in shown for chart in section.charts]
    return _template().render(
        title=title,
        good=good,
        verdict=verdict,
        sections=shown,
        script=_plotly_script(),
        charts=_as_script(charts),
    )
