"""The lower bound, and the schedules that come with it, by the strongest method that fits the scenario."""

from collections.abc import Callable
from typing import NamedTuple

from jaxev.exact import bookings, fairness
from jaxev.exact.decomposition import rounds
from jaxev.exact.decomposition.solving import decomposed
from jaxev.exact.direct import solved_directly
from jaxev.exact.relaxation import why_no_bound
from jaxev.exact.solved import Solved
from jaxev.model.result import Bound
from jaxev.model.scenario import Scenario
from jaxev.scoring.evaluate import Evaluator


class Method(NamedTuple):
    applies: Callable[[Scenario], bool]
    solve: Callable[[Evaluator, float, bool], Solved]
    why_no_bound: Callable[[Scenario], str | None] = lambda scenario: None


# The first that applies is taken.
METHODS = (
    Method(bookings.applies, bookings.plan_bound),
    Method(fairness.applies, fairness.fairest),
    Method(rounds.applies, decomposed, why_no_bound),
    Method(lambda scenario: True, solved_directly, why_no_bound),
)


def optimum(evaluator: Evaluator, seconds: float, scheduled: bool = True) -> Solved:
    """Without `scheduled`, only the bound is wanted, and there may be no schedule."""
    scenario = evaluator.scenario
    method = next(method for method in METHODS if method.applies(scenario))
    reason = method.why_no_bound(scenario)
    if reason and not scheduled:
        return Solved(Bound(None, reason), [])
    solved = method.solve(evaluator, seconds, scheduled)
    return solved._replace(bound=Bound(None, reason)) if reason else solved
