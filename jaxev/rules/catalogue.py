"""The online rules by name."""

from jaxev.model.scenario import Scenario
from jaxev.rules import flexibility, time_of_use
from jaxev.rules.cars import Keeps, Rule

RULES = {
    "uncontrolled": Rule(keeps=Keeps.NONE, words="charging as soon as a car can"),
    "tou": Rule(
        power_kw=time_of_use.power_kw, keeps=Keeps.NONE, sells=True, words="each owner's own cheapest charging"
    ),
    "fcfs": Rule(lambda cars: cars.fleet.arrival_h, words="first come, first served"),
    "edf": Rule(lambda cars: cars.fleet.departure_h, words="earliest departure first"),
    "llf": Rule(lambda cars: cars.laxity_h, words="least time to spare first"),
    # Kim et al., Table 2
    "pi1": Rule(lambda cars: cars.left_share, words="least share of the stay left first"),
    "pi2": Rule(lambda cars: -cars.needed_kwh / cars.fleet.full_kwh, words="emptiest first"),
    "pi3": Rule(
        lambda cars: -cars.needed_kwh / cars.fleet.full_kwh / cars.left_share, words="most need for the time left first"
    ),
    # Piamvilai and Sirisumrannukul, section 5.1
    "least_charged": Rule(lambda cars: cars.level_kwh / cars.fleet.rate_kw, words="shortest charge so far first"),
    "lowest_soc": Rule(lambda cars: cars.soc, words="lowest state of charge first"),
    "flexibility": Rule(
        flexibility.priority,
        flexibility.power_kw,
        flexibility.outlook,
        flexibility.survey,
        supports_voltage=True,
        words="waiting for a cheap period, within the limits",
    ),
}

# In place of the above under `rules.preset=paper`.
AS_PUBLISHED = {
    "flexibility": Rule(
        flexibility.published_priority,
        flexibility.published_power_kw,
        flexibility.published_outlook,
        all_or_none=True,
        keeps=Keeps.SITE,
        supports_voltage=True,
    ),
}


def rule_for(scenario: Scenario, name: str) -> Rule:
    if scenario.rule_preset == "paper" and name in AS_PUBLISHED:
        return AS_PUBLISHED[name]
    return RULES[name]
