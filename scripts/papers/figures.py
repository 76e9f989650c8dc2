"""Published figures beside ours, as Markdown. One rule says what a miss is, for every study."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

MISS_SHARE = 0.05  # a figure further from the paper's than this, to either side, is a miss
CLAIM_DECIMALS = 2  # more than the paper's, to show on which side of its limit we are
FACTOR_FROM = 3  # from this many times the paper's figure, a percentage is hard to read


@dataclass(frozen=True)
class Published:
    name: str
    source: str  # the paper's table or section
    printed: str  # with the paper's own digits, such as "3,966.46"; or a text, such as "2, 8, 10"
    origin: float = 0.0  # a difference is a share of the figure's distance from this, such as 1 for a voltage
    side: str = ""  # "at most" or "at least", where the paper claims only that

    @property
    def value(self) -> float:
        return float(self.printed.replace(",", ""))

    @property
    def decimals(self) -> int:
        return len(self.printed.partition(".")[2])


class Fitted(NamedTuple):
    """A figure of ours to which an input was fitted."""

    value: float | str


Ours = float | str | Fitted | None  # None leaves the cell empty


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines)


def compared(rows: Iterable[tuple[Published, *tuple[Ours, ...]]], columns: Sequence[str] = ("Ours",)) -> str:
    """A row is a published figure, and then ours for each of the columns."""
    lines = []
    for figure, *ours in rows:
        claim = f"{figure.side} {figure.printed}".strip()
        lines.append([figure.name, figure.source, claim, *(cell(figure, one) for one in ours)])
    return markdown(["Figure", "From", "Paper", *columns], lines)


def cell(figure: Published, ours: Ours) -> str:
    """Our figure, with how far it is from the paper's."""
    if ours is None:
        return ""
    value = ours.value if isinstance(ours, Fitted) else ours
    text = value if isinstance(value, str) else _shown(figure, value)
    remarks = []
    if not isinstance(value, str) and not figure.side and text != figure.printed:
        remarks.append(_difference(figure, value))
    if isinstance(ours, Fitted):
        remarks.append("fitted")
    if remarks:
        text += f" ({', '.join(remarks)})"
    return f"**miss: {text}**" if is_miss(figure, value) else text


def is_miss(figure: Published, value: float | str) -> bool:
    if isinstance(value, str):
        return value != figure.printed
    if figure.side:
        shown = round(value, figure.decimals + CLAIM_DECIMALS)
        keeps = shown <= figure.value if figure.side == "at most" else shown >= figure.value
        return not keeps
    if round(value, figure.decimals) == figure.value:
        return False
    is_near = abs(value - figure.value) <= MISS_SHARE * abs(figure.value - figure.origin)
    return not is_near


def _shown(figure: Published, value: float) -> str:
    """With the paper's decimals."""
    if figure.side:
        return f"{value:,.{figure.decimals + CLAIM_DECIMALS}f}"
    return f"{round(value, figure.decimals) + 0:,.{figure.decimals}f}"  # adding zero turns -0.0 into 0.0


def _difference(figure: Published, value: float) -> str:
    if figure.origin or not figure.value:
        return f"{value - figure.value:+,.{figure.decimals}f}"
    ratio = value / figure.value
    if ratio >= FACTOR_FROM:
        return f"{ratio:,.1f} times"
    return f"{100 * (ratio - 1):+.1f} %"
