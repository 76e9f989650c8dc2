"""One self-contained HTML page of text, tables and plotly charts. Every text is escaped here."""

import html
import importlib.util
import json
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

COLOURS = ("#0b6fb8", "#e08a1e", "#8a5fb0", "#2a9d6f", "#c9558f", "#6b7280", "#a16207", "#22a5c4")
LIMIT = {"color": "#c62828", "dash": "dash", "width": 1.5}


@dataclass
class Section:
    title: str
    text: str = ""
    table: list[list[str]] = field(default_factory=list)  # header first
    items: list[str] = field(default_factory=list)
    charts: list[dict[str, Any]] = field(default_factory=list)


def chart(title: str, x: str, y: str, traces: list[dict[str, Any]], **layout: Any) -> dict[str, Any]:
    frame = {
        "title": {"text": title, "x": 0, "xref": "paper", "font": {"size": 14}},
        "margin": {"l": 70, "r": 20, "t": 36, "b": 50},
        "height": 340,
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "legend": {"orientation": "h", "y": -0.32 if x else -0.2},
        "colorway": COLOURS,
    }
    axes = {
        name: {"title": {"text": text}, "automargin": True} | layout.pop(name, {})
        for name, text in (("xaxis", x), ("yaxis", y))
    }
    return {"data": traces, "layout": frame | axes | layout}


def _encoded(value: Any) -> Any:
    """Plain JSON with six digits. plotly reads some HTML in its texts, so those are escaped too."""
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if isinstance(value, str):
        return html.escape(value, quote=False)
    if np.ndim(value) if not isinstance(value, list | tuple) else True:
        return [_encoded(item) for item in (value.tolist() if hasattr(value, "tolist") else value)]
    value = value.item() if isinstance(value, np.generic) else value
    return (float(f"{value:.6g}") if np.isfinite(value) else None) if isinstance(value, float) else value


@cache
def _assets() -> tuple[jinja2.Template, str]:
    spec = importlib.util.find_spec("plotly")  # only its script is needed, and importing it is slow
    script = (Path(str(spec and spec.origin)).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True).from_string(
        Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    ), script


def render(title: str, good: bool, verdict: list[str], sections: list[Section]) -> str:
    template, script = _assets()
    sections = [section for section in sections if section.table or section.items or section.charts]
    charts = json.dumps([_encoded(one) for section in sections for one in section.charts], separators=(",", ":"))
    return template.render(
        title=title, good=good, verdict=verdict, sections=sections, script=script, charts=charts.replace("<", "\\u003c")
    )
