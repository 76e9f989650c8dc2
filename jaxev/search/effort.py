"""On a large problem the gradient does the work, so by default evolution gets a fixed amount of it."""

from dataclasses import replace

from jaxev.model.lanes import packed
from jaxev.model.scenario import Scenario
from jaxev.search.settings import Search

MOST_GENES = 2_000_000  # in a population
SMALLEST_POPULATION = 16
FEWEST_GENERATIONS = 2


def sized_for(scenario: Scenario, search: Search) -> Search:
    """The population shrinks first, and then the number of generations."""
    fitting = MOST_GENES / packed(scenario).cells
    if fitting >= search.population or not (search.may_shrink and search.tuned and search.refine_rounds):
        return search
    if fitting >= SMALLEST_POPULATION:
        return replace(search, population=int(fitting // SMALLEST_POPULATION) * SMALLEST_POPULATION)
    generations = max(int(search.generations * fitting / SMALLEST_POPULATION), FEWEST_GENERATIONS)
    return replace(search, population=SMALLEST_POPULATION, generations=generations)
