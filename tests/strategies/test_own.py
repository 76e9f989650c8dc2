import numpy as np
import pytest

import jaxev
from jaxev.rules.catalogue import RULES
from jaxev.scoring.terms import TERMS
from jaxev.strategies.own import OWN
from tests.tools import forget_afterwards, village


def test_a_new_term_rule_and_strategy_plug_in(monkeypatch):
    for table, name in ((TERMS, "night"), (RULES, "smallest"), (OWN, "nothing")):
        forget_afterwards(monkeypatch, table, name)
    jaxev.add_term("night", lambda scenario, state: state.ev_kw[:, 10:16].sum(-1))
    jaxev.add_rule("smallest", lambda cars: cars.needed_kwh)
    jaxev.add_strategy("nothing", lambda scenario: np.zeros((12, 24)))
    site = village("study=custom", "horizon.step_minutes=60", "site.limit_kw=25", "+objective.weights.night=1")
    rule, search, idle = (jaxev.solve(site, name, "search.refine_rounds=8") for name in ("smallest", "ga", "nothing"))
    assert rule.feasible and search.terms["night"] < 0.5 * rule.terms["night"]
    assert idle.metrics["delivered_share"] == 0
    with pytest.raises(jaxev.InputError, match="taken"):
        jaxev.add_rule("ga", lambda cars: cars.soc)
