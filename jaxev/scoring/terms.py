"""The terms of the objective. Each maps a scenario and a `State` to one value per schedule."""

from collections.abc import Callable

import jax.numpy as jnp

from jaxev.errors import InputError
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.physics.thermal import ageing_factor
from jaxev.scoring.state import State

Term = Callable[[Scenario, State], Array]
TERMS: dict[str, Term] = {}


def add_term(name: str, term: Term) -> None:
    """Make `objective.weights.NAME` available. `term(scenario, state)` is JAX code with one value per schedule."""
    if name in TERMS or not name.isidentifier():
        raise InputError(f"The term name {name!r} is taken, or is not an identifier. Choose another.")
    TERMS[name] = term


def _term(function: Term) -> Term:
    add_term(function.__name__, function)
    return function


def _priced(scenario: Scenario, power_kw: Array) -> Array:
    return (power_kw * scenario.site.price).sum(-1) * scenario.horizon.step_h


@_term
def energy_cost(scenario: Scenario, state: State) -> Array:
    return _priced(scenario, state.ev_kw)


@_term
def arbitrage_loss(scenario: Scenario, state: State) -> Array:
    """Srithapon et al. (20): what the owners pay above `tou` charging."""
    return energy_cost(scenario, state) - scenario.objective.reference_cost


@_term
def peak_cost(scenario: Scenario, state: State) -> Array:
    """Srithapon et al. (7)."""
    return scenario.objective.peak_price * scenario.horizon.hours / 24 * state.peak(state.supply_kw).clip(0)


@_term
def loss_cost(scenario: Scenario, state: State) -> Array:
    """Srithapon et al. (9)."""
    return _priced(scenario, state.loss_kw)


def life_used_h(scenario: Scenario, state: State) -> Array:
    return ageing_factor(scenario.thermal, state.hot_spot_c).sum(-1) * scenario.horizon.step_h


@_term
def ageing_cost(scenario: Scenario, state: State) -> Array:
    """Srithapon et al. (16) to (18)."""
    grid = scenario.grid
    rating_kva = jnp.zeros(0) if grid is None else grid.branches.rating_kva[0][grid.transformers.branch]
    return scenario.objective.life_price * (rating_kva[:, None] * life_used_h(scenario, state)).sum(0)


@_term
def unmet_cost(scenario: Scenario, state: State) -> Array:
    return scenario.objective.unmet_price * state.usage.unmet_kwh


@_term
def wear_cost(scenario: Scenario, state: State) -> Array:
    return scenario.objective.wear_price * state.usage.discharged_kwh


@_term
def storage_cost(scenario: Scenario, state: State) -> Array:
    """What the site's battery buys, less what it sells, plus its wear."""
    wear = scenario.objective.storage_wear_price * state.usage.storage_out_kwh
    return _priced(scenario, state.usage.storage_kw) + wear


@_term
def export_loss(scenario: Scenario, state: State) -> Array:
    """The other terms value exports at the full price; this takes off what they do not earn."""
    exported_kw = state.load_kw.clip(None, 0) * -1 * (scenario.site.price > 0)
    return (1 - scenario.objective.export_share) * _priced(scenario, exported_kw)


@_term
def load_variance(scenario: Scenario, state: State) -> Array:
    return state.load_kw.var(-1)


def base_peak_kw(scenario: Scenario) -> Array:
    """The peak of the other demand; 1 kW where there is none."""
    return scenario.site.load_kw.sum(0).max().clip(1.0)


@_term
def peak_ratio(scenario: Scenario, state: State) -> Array:
    """Piamvilai and Sirisumrannukul (13), first term."""
    return state.peak(state.load_kw) / base_peak_kw(scenario)


@_term
def duration_ratio(scenario: Scenario, state: State) -> Array:
    """Piamvilai and Sirisumrannukul (13), second term; finite even where nothing is charged."""
    wanted_h = state.usage.wanted_h + 1e-9
    return wanted_h / jnp.maximum(state.usage.charged_h + 1e-9, 1e-6 * wanted_h)


@_term
def fairness_index(scenario: Scenario, state: State) -> Array:
    """Kim et al. (3)."""
    return jnp.sqrt(state.usage.shortfall2 + 1e-18)


BUILT_IN = tuple(TERMS)


def terms_of(scenario: Scenario, state: State) -> dict[str, Array]:
    """Every term, weighted or not, so that a change of weights compiles nothing."""
    return {name: TERMS[name](scenario, state) for name in scenario.objective.weights}


def weighted(scenario: Scenario, terms: dict[str, Array]) -> Array:
    weights = scenario.objective.weights
    return sum(jnp.where(weights[name] != 0, weights[name] * value, 0) for name, value in terms.items())
