"""How hard a schedule works each part of the site's wiring."""

import numpy as np

from jaxev.model.result import Result
from jaxev.scoring.ceilings import broken
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits.wiring import WIRING
from jaxev.scoring.usage import usage_of
from jaxev.strategies.extras import Extras

FULL_SHARE = 0.99  # of its rating, from which a limit counts as used up


def wiring_figures(evaluator: Evaluator, result: Result) -> Extras:
    scenario = evaluator.scenario
    wiring = scenario.wiring
    if wiring is None:
        return Extras()
    cap = evaluator.caps[WIRING.name]
    current_a = evaluator.check(usage_of(scenario, result.schedule)).values[WIRING.name][:, 0]
    table = {
        "limit": np.array(wiring.limits, object),
        "max_a": wiring.max_a,
        "peak_a": current_a.max(1),
        "full_h": (current_a >= FULL_SHARE * cap.most).sum(1) * scenario.horizon.step_h,
        "broken_h": broken(cap, current_a).sum(1) * scenario.horizon.step_h,
    }
    return Extras({"max_wiring_percent": 100 * (current_a / cap.most).max()}, tables={WIRING.name: table})
