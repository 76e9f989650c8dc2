"""Verified results, as the run folder and the reports take them."""

from dataclasses import dataclass, field
from typing import Any

from jaxev.model.pytrees import Array
from jaxev.model.schedule import Schedule

Table = dict[str, Any]  # columns by name


@dataclass(frozen=True)
class Result:
    """A schedule with its figures from the float64 AC model."""

    schedule: Schedule
    objective: float
    terms: dict[str, float]  # before weighting
    feasible: bool
    violations: list[str]
    excess_kwh: float  # how far charging breaks limits, beyond what the other loads do alone
    metrics: dict[str, float]
    traces: Table  # a row per slot
    sessions: Table  # a row per session
    branches: Table  # a row per line and transformer
    notes: tuple[str, ...] = ()
    tables: dict[str, Table] = field(default_factory=dict)  # the strategy's own, such as its plan

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts the better result first: limits, then the objective."""
        return self.excess_kwh, self.objective


@dataclass(frozen=True)
class Bound:
    """A value that no feasible schedule's objective is below, or None with the reason in `method`."""

    value: float | None
    method: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Proposal:
    """A strategy's schedule, with whatever else it has to say."""

    schedule: Schedule
    tables: dict[str, Table] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    objective: float | None = None  # set where the objective is a plan's, not the day's
    terms: dict[str, float] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    sessions: Table = field(default_factory=dict)  # more columns, a row per session


@dataclass(frozen=True)
class Labels:
    """Names and clock times, which the arrays do not carry."""

    sessions: Array
    stations: Array
    times: Any  # a pandas DatetimeIndex of the slots' starts
