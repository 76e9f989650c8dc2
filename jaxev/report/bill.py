"""The strategies' bills side by side, line by line, for the terminal and the report."""

import math
from itertools import groupby
from typing import Any

Row = list[str]
Json = dict[str, Any]
Lines = tuple[Json, ...]  # the same line in each strategy's bill

NEGLIGIBLE = 5e-4  # of any unit
DECIMALS = {"kWh": 1, "kW": 2, "month": 3}


def _amount(value: float | None, decimals: int = 2) -> str:
    if value is None:
        return "n/a"
    return f"{round(value, decimals) + 0:,.{decimals}f}"  # adding zero turns -0.0 into 0.0


def _label(line: Json) -> str:
    parts = [f"{line['month']} {line['charge']}"]
    parts += [f"{key} {line[key]}" for key in ("period", "tier") if line[key]]
    if line["price"] is not None:
        parts.append(f"at {line['price']:,.6g} per {line['unit']}")
    return ", ".join(parts)


def _line_row(lines: Lines) -> Row:
    row = [_label(lines[0])]
    for line in lines:
        row += [f"{_amount(line['quantity'], DECIMALS[line['unit']])} {line['unit']}", _amount(line["cost"])]
    return row


def _total_row(label: str, rows: list[Lines]) -> Row:
    row = [label]
    for bill in zip(*rows, strict=True):
        costs = [line["cost"] for line in bill]
        row += ["", _amount(None if None in costs else sum(costs))]
    return row


def _is_empty(lines: Lines) -> bool:
    return all(line["quantity"] is not None and abs(line["quantity"]) < NEGLIGIBLE for line in lines)


def bill_table(summary: Json, most_lines: float = math.inf) -> list[Row]:
    """Header first, and empty without a tariff. A bill with more lines than `most_lines` shows only its months."""
    bills = summary.get("bills")
    if not bills:
        return []
    every = list(zip(*bills.values(), strict=True))
    months = {month: list(rows) for month, rows in groupby(every, lambda lines: lines[0]["month"])}
    table = [["Bill", *(cell for name in bills for cell in (name, "cost"))]]
    for month, rows in months.items():
        if len(every) <= most_lines:
            table += [_line_row(lines) for lines in rows if not _is_empty(lines)]
        if len(months) > 1:
            table.append(_total_row(f"{month} in all", rows))
    return [*table, _total_row("Total", every)]
