"""What every optimiser offers. Optimisers know nothing of vehicles: they rank genes between 0 and 1, lowest first."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jaxtyping import Float

from jaxev.model.pytrees import Array, pytree, static
from jaxev.search.noise import Noise

Genes = Float[Array, "candidate row column"]


@pytree
class Tuning:
    """The operators' settings. The defaults are those of the `tuned` preset."""

    crossover: float = 0.8  # share of children with two parents
    blend: float = 0.0  # above 0, children lie between their parents, and up to this far beyond
    mutation: float = 0.002  # share of genes
    mutation_size: float = 0.2
    inertia: float = 0.7
    damping: float = 0.995
    memory: float = 1.5
    cooperation: float = 2.0
    weight_noise: float = 0.2
    best_noise: float = 0.02
    communication: float = 0.8  # share of genes that feel the pull to the global best
    whole_rows: bool = static(default=True)  # crossover swaps whole vehicles or buses
    roulette: bool = static(default=False)  # instead of tournaments of two


class Optimiser(NamedTuple):
    """`ask` returns whole copies of the population. `tell` may be given other genes than were asked for."""

    words: str
    tuning: tuple[str, ...]  # the fields of `Tuning` that it reads
    init: Callable[[Genes, Noise], Any]
    ask: Callable[[Any, Genes, Tuning, Noise], tuple[Genes, Any]]  # also takes the best genes so far, as one candidate
    tell: Callable[[Any, Genes, Array], Any]
    population: Callable[[Any], Genes]  # from its state
