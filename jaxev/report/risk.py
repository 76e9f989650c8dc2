"""What the drawn days showed, in sentences and tables, for the terminal and the report."""

from typing import Any

from jaxev.report.wording import number

Row = list[str]
Json = dict[str, Any]

SHARES = {"broken_share": "Drawn days that break a limit", "failing_share": "Those, and days that lack energy"}


def _risks_of(summary: Json) -> dict[str, Json]:
    """Of the strategies that were tried on drawn days."""
    return {name: result["risk"] for name, result in summary["results"].items() if "risk" in result}


def is_accepted(risk: Json) -> bool:
    return risk["failing_share"] <= risk["accepted"]


def _percent(share: float) -> str:
    """With enough digits that a rare day does not show as none, nor a rare good one as all."""
    digits = 1 if share in (0, 1) or 0.001 <= share <= 0.999 else 4
    return f"{share:.{digits}%}"


def _range(interval: list[float]) -> str:
    low, high = interval
    return f"{low:.2%} to {high:.2%}"


def _count(risk: Json, share: str) -> str:
    return f"{round(risk[share] * risk['days']):,}"


def _sentence(strategy: str, risk: Json) -> str:
    text = (
        f"On {_count(risk, 'broken_share')} of {risk['days']:,} drawn days a limit breaks under {strategy}: "
        f"{_percent(risk['broken_share'])}, with a 95% interval of {_range(risk['interval'])}."
    )
    if risk["alone_share"]:
        text += (
            f" On {_count(risk, 'alone_share')} the other loads alone break one; charging breaks one, or makes that "
            f"worse, on {_count(risk, 'worsened_share')}."
        )
    if risk["short_share"]:
        text += f" On {_count(risk, 'short_share')} it delivers less than 99.5% of the energy that fits in the stays."
    side = "within" if is_accepted(risk) else "above"
    return f"{text} That is {side} the accepted {number(100 * risk['accepted'])}% of failing days (risk.accepted)."


def risk_sentences(summary: Json) -> list[str]:
    return [_sentence(strategy, risk) for strategy, risk in _risks_of(summary).items()]


def risk_rows(summary: Json) -> list[Row]:
    """For the table with a column per strategy."""
    risks = _risks_of(summary)
    if not risks:
        return []
    rows = []
    for share, label in SHARES.items():
        rows.append([label, *(_percent(risks[name][share]) if name in risks else "n/a" for name in summary["results"])])
    return rows


def _place_row(strategy: str, limit: str, place: Json) -> Row:
    where = f"{place['place']} ({place['name']})" if place["name"] else place["place"]
    days = f"{place['days']:,}"
    if place["days_alone"]:
        days += f" ({place['days_alone']:,} without cars)"
    worst = "no solution"
    if place["unit"] or place["worst"] is not None:
        worst = f"{number(place['worst'])} {place['unit']} against {number(place['allowed'])}"
    return [strategy, limit, where, days, f"{place['first']} to {place['until']}", place["most_often"], worst]


def where_and_when(summary: Json) -> list[Row]:
    """The places at which each limit breaks most often, header first. Empty if none breaks."""
    rows = []
    for strategy, risk in _risks_of(summary).items():
        for limit, found in risk["limits"].items():
            rows += [_place_row(strategy, limit, place) for place in found["places"]]
            if more := found["elements"] - len(found["places"]):
                rows.append([strategy, limit, f"and {more:,} more", "", "", "", ""])
    return [["On drawn days", "Limit", "Where", "Days", "When", "Most often", "Worst"], *rows] if rows else []
