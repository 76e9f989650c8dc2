"""The look that all charts share. A chart is plotly's JSON for a figure, and a trace is one of its series."""

from typing import Any

import numpy as np

from jaxev.model.pytrees import Array

Chart = dict[str, Any]
Trace = dict[str, Any]

COLOURS = ("#0b6fb8", "#e08a1e", "#8a5fb0", "#2a9d6f", "#c9558f", "#6b7280", "#a16207", "#22a5c4")
DASHES = ("solid", "dot", "dash", "dashdot", "longdash")
LIMIT_LINE = {"color": "#c62828", "dash": "dash", "width": 1.5}
HEIGHT_PX = 340
TALL_HEIGHT_PX = 380
MAX_POINTS = 1500  # in a line: more than the page has pixels across


def stride_for(count: int, at_most: int) -> int:
    """The smallest stride that leaves `at_most` of `count` values."""
    return -(-count // at_most)


def style_of(number: int) -> dict[str, str]:
    """For more lines than there are colours."""
    round_number, colour = divmod(number, len(COLOURS))
    return {"color": COLOURS[colour], "dash": DASHES[round_number % len(DASHES)]}


def shared_scale(lines: list[Array]) -> dict[str, Any]:
    """An axis that has room for all these, for charts that are compared side by side."""
    values = np.concatenate(lines)
    return {"autorangeoptions": {"include": [np.nanmin(values), np.nanmax(values)]}}


def _axis(title: str, settings: dict[str, Any]) -> dict[str, Any]:
    return {"title": {"text": title}, "automargin": True, **settings}


def chart(title: str, x_title: str, y_title: str, traces: list[Trace], **layout: Any) -> Chart:
    """`layout` takes plotly's keys. `xaxis` and `yaxis` add to the defaults, and the others replace them."""
    xaxis = _axis(x_title, layout.pop("xaxis", {}))
    yaxis = _axis(y_title, layout.pop("yaxis", {}))
    legend_y = -0.32 if x_title else -0.2  # below the axis, and its title if it has one
    defaults = {
        "title": {"text": title, "x": 0, "xref": "paper", "font": {"size": 14}},
        "margin": {"l": 70, "r": 20, "t": 36, "b": 50},
        "height": HEIGHT_PX,
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "legend": {"orientation": "h", "y": legend_y},
        "colorway": COLOURS,
        "xaxis": xaxis,
        "yaxis": yaxis,
    }
    return {"data": traces, "layout": defaults | layout}
