"""The site's connection, in both directions. Supply includes the grid's losses."""

from typing import Any

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits.limit import Cap, Limit, as_written


def _drawn_kw(scenario: Scenario, state: Any) -> Array:
    return state.supply_kw[None]


def _fed_back_kw(scenario: Scenario, state: Any) -> Array:
    return -state.supply_kw[None]


def _supply_cap(scenario: Scenario) -> Cap | None:
    limit_kw = scenario.site.limit_kw
    return None if limit_kw is None else Cap.of(limit_kw)


def _export_cap(scenario: Scenario) -> Cap | None:
    limit_kw = scenario.site.export_limit_kw
    return _supply_cap(scenario) if limit_kw is None else Cap.of(limit_kw)


SUPPLY = Limit(
    name="supply",
    title="Supply from the grid",
    unit="kW",
    value=_drawn_kw,
    cap=_supply_cap,
    convex=as_written(_drawn_kw),
    linear=True,
    column="limit_kw",
    trace="supply_kw",
)

EXPORT = Limit(
    name="export",
    title="Power fed back",
    unit="kW",
    value=_fed_back_kw,
    cap=_export_cap,
    convex=as_written(_fed_back_kw),
    linear=True,
    column="export_limit_kw",
)
