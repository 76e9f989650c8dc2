"""What a job returns to a sweeper that chooses its jobs by their results."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf

from jaxev.errors import InputError
from jaxev.runs.collect.results import figures_of

Returned = float | list[float]


class Goal(NamedTuple):
    figure: str  # named as a column of results.csv
    worst: float


LOWEST_OBJECTIVE = (Goal("objective", math.inf),)


def _worst(direction: Any) -> float:
    name = getattr(direction, "name", direction)  # the sweeper's default is an enum, and a user's word is text
    if name not in ("minimize", "maximize"):
        raise InputError(f"hydra.sweeper.direction={name} is not known. Use one of: minimize, maximize.")
    return math.inf if name == "minimize" else -math.inf


def goals_of(sweep: DictConfig, figures: list[str] | None) -> tuple[Goal, ...]:
    figures = figures or ["objective"]
    direction = sweep.hydra.sweeper.get("direction", "minimize")
    directions = list(direction) if OmegaConf.is_list(direction) else [direction]
    if len(directions) != len(figures):
        raise InputError(
            f"A job returns {len(figures)} of its figures, and the sweeper expects {len(directions)}. Make them "
            "match, as in output.returns=[energy_cost,peak_load_kw] hydra.sweeper.direction=[minimize,minimize]."
        )
    return tuple(map(Goal, figures, map(_worst, directions)))


def _value(goal: Goal, summary: dict[str, Any] | None) -> float:
    if summary is None:
        return goal.worst
    figures = figures_of(summary["results"][summary["strategy"]], summary["bound"])
    if goal.figure not in figures:
        raise InputError(f"output.returns={goal.figure} is no figure of this run. Use one of: {', '.join(figures)}.")
    value = figures[goal.figure]
    return float(value) if figures["feasible"] and value is not None else goal.worst


def returned(goals: Sequence[Goal], summary: dict[str, Any] | None) -> Returned:
    """A job that failed has no summary. It returns the worst there is, as does one that breaks a limit.

    NaN or an exception would end Optuna's whole sweep, and would not teach it to keep away from those settings.
    """
    values = [_value(goal, summary) for goal in goals]
    return values[0] if len(values) == 1 else values
