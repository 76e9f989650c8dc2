"""Optimisers, which know nothing of vehicles."""

from jaxev.search.optimisers.epso import EPSO
from jaxev.search.optimisers.ga import GA
from jaxev.search.optimisers.pso import PSO

OPTIMISERS = {"ga": GA, "epso": EPSO, "pso": PSO}
