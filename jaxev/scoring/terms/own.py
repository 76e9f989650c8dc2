"""A user's own term."""

from functools import partial
from typing import Any

import jax
import numpy as np

from jaxev.errors import InputError
from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.scoring.net_buses import without_circuits
from jaxev.scoring.own_code import as_convex_form, as_jax_code, claim
from jaxev.scoring.state import State, observe
from jaxev.scoring.terms import TERMS
from jaxev.scoring.terms.softening import softened
from jaxev.scoring.terms.term import Form, Term
from jaxev.scoring.usage import Usage

SOFTER = 3  # than a peak: a term of the user's may have a kink in every slot


def add_term(name: str, term: Form, *, convex: bool = False) -> None:
    """Make `objective.weights.NAME` available. `term(scenario, state)` is JAX code with one value per schedule.

    With `convex`, the same function goes into `exact` and the bound.
    """
    claim("term", name, TERMS, term)
    checked = partial(_checked, name, term)
    value = as_jax_code(f"term {name}", partial(_for_gradients_too, checked))
    TERMS[name] = Term(
        name=name,
        words="a term of your own",
        unit="",
        value=value,
        convex=as_convex_form(f"term {name}", checked) if convex else None,
        dearest_kwh=partial(_steepest, value),
        by_bus=True,
    )


def _checked(name: str, term: Form, scenario: Scenario, state: Any) -> Array:
    value = term(*without_circuits(scenario, state))
    batch = state.load_kw.shape[:1]
    if np.shape(value) != batch:
        raise InputError(
            f"The term {name} gave a value of shape {np.shape(value)} for a batch of {batch[0]}. Return one value per "
            "schedule: sum over the slots with .sum(-1)."
        )
    return value


def _for_gradients_too(value: Form, scenario: Scenario, state: State) -> Array:
    if state.softness_kw is None:
        return value(scenario, state)
    share = SOFTER * state.softness_kw / (abs(state.load_kw).max() + state.softness_kw)
    return softened(partial(value, scenario), state, jax.lax.stop_gradient(share))


@partial(jax.jit, static_argnums=0)
def _slopes(value: Form, scenario: Scenario, bus_kw: Array) -> Array:
    return jax.grad(lambda bus_kw: value(scenario, observe(scenario, Usage.of_load(bus_kw), "linear"))[0])(bus_kw)


def _steepest(value: Form, scenario: Scenario) -> float:
    """Nothing is known of the term, so its slope is measured, at an uneven load of the fleet's own size."""
    fleet = scenario.fleet
    busiest = scenario.stays.present(scenario.horizon.slots).max() / max(len(fleet), 1)
    most_kw = busiest * np.bincount(fleet.bus, fleet.max_kw, scenario.buses)
    bus_kw = most_kw[:, None, None] * np.random.default_rng(0).random(scenario.horizon.slots)
    slopes = computed(partial(_slopes, value), scenario.at_setting(0).without_fleet(), bus_kw)
    return float(np.nan_to_num(slopes, posinf=0).max(initial=0) / scenario.horizon.step_h)
