"""By default delivery comes before every cost.

The default price of unmet energy sees to that where power is continuous. Where chargers switch, a last sliver of energy
can cost a whole slot's worth, which no price per kWh outbids.
"""

from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.scoring.terms import active_terms
from jaxev.scoring.terms.delivery import UNMET_COST
from jaxev.scoring.ties import standing

SAME_KWH = 5e-4


def delivery_comes_first(scenario: Scenario) -> bool:
    """Not if the user has priced unmet energy, has weighted it down, or has a term that asks for delivery too."""
    outbidding = scenario.objective.outbidding
    terms = [term.name for term in active_terms(scenario)]
    if not outbidding or UNMET_COST.name not in terms or scenario.weight(UNMET_COST.name) < 1:
        return False
    return all(name in outbidding for name in terms if name != UNMET_COST.name)


def delivering_most(results: list[Result]) -> list[Result]:
    """Of those that stand best with the limits."""
    best = min(map(standing, results))
    safest = [result for result in results if standing(result) == best]
    least_kwh = min(result.metrics["unmet_kwh"] for result in safest)
    return [result for result in safest if result.metrics["unmet_kwh"] <= least_kwh + SAME_KWH]
