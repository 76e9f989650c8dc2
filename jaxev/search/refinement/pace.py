"""When the refinement on a large grid proves a bound, and when it has closed the gap."""

from typing import NamedTuple

import numpy as np

from jaxev.model.pytrees import Array

# A peak is rounded off by a share of itself. That lengthens the steps and loosens the bound, by about half that share.
# So the share follows the gap, within a least one that falls from point to point of these.
SOFTENED_ROUNDS = (0, 2, 30)
SOFTNESS = (1e-2, 2.5e-3, 6e-4)
MOST_ROUNDS_BETWEEN_PROOFS = 4
SETTLED = 2e-3  # of the objective: after a round that changes it less, a first proof is worth its time
NEAR = 2.0  # times the gap to reach: from here on, each settled round gets a proof
STALLED = 0.02  # of the gap to reach: it gives up when the gap changes less from proof to proof
# Late prices swing round their optimum, so proofs then take a running mean of them.
MEAN_FROM_ROUND = 8
MEAN_OF_ROUNDS = 5
UNSETTLED = 0.5  # the chance that a cell at the edge of its range moves
UNSETTLED_ONCE_CLOSED = 0.02
TINY = 1e-30


def is_within(gap: float, objective: float, bound: float) -> bool:
    """Never for a `gap` of 0."""
    return bool(gap > 0 and np.isfinite(objective) and objective - bound <= gap * abs(objective))


class Pace(NamedTuple):
    """A schedule's *worth* is its objective, with its overshoot at the limits' prices."""

    rounds: Array = 0  # done
    worth: Array = np.inf
    overshoot: Array = 0.0  # its part of the worth
    is_settled: Array = False
    bound: Array = -np.inf  # the highest so far
    last_proof: Array = 0  # its round
    gap: Array = np.inf  # between worth and bound at that proof; before any, the overshoot. As a share
    is_closed: Array = False

    def after_round(self, objective: float, worth: float) -> "Pace":
        is_settled = abs(worth - float(self.worth)) <= SETTLED * abs(worth)
        overshoot = worth - objective
        gap = self.gap if self.last_proof else overshoot / (abs(worth) + TINY)
        return self._replace(rounds=self.rounds + 1, worth=worth, overshoot=overshoot, is_settled=is_settled, gap=gap)

    def wants_proof(self, goal_gap: float) -> bool:
        is_near = not self.last_proof or self.gap <= NEAR * goal_gap
        return bool(self.rounds - self.last_proof >= MOST_ROUNDS_BETWEEN_PROOFS or (self.is_settled and is_near))

    def after_proof(self, bound: float, goal_gap: float, is_last: bool) -> "Pace":
        """Prices that are still too low lower the worth and the bound alike, so the overshoot counts twice."""
        worth = float(self.worth + self.overshoot)
        bound = max(float(self.bound), bound)
        gap = (worth - bound) / (abs(worth) + TINY)
        is_stalled = self.last_proof > 0 and abs(float(self.gap) - gap) < STALLED * goal_gap
        is_closed = is_within(goal_gap, worth, bound) or is_stalled or is_last
        return self._replace(bound=bound, last_proof=self.rounds, gap=gap, is_closed=is_closed)

    @property
    def softness(self) -> float:
        least = np.exp(np.interp(self.rounds, SOFTENED_ROUNDS, np.log(SOFTNESS)))
        return float(np.fmax(least, np.minimum(self.gap, SOFTNESS[0])))

    @property
    def unsettled(self) -> float:
        return UNSETTLED_ONCE_CLOSED if self.is_closed else UNSETTLED

    @property
    def share_in_mean(self) -> float:
        """Of the last round."""
        return float(1 / np.clip(self.rounds - MEAN_FROM_ROUND + 1, 1, MEAN_OF_ROUNDS))
