"""Large fleets, by Dantzig-Wolfe decomposition.

Given a price per bus and slot, each car's best answer is to fill its cheapest slots (`blocks`). The answers of each
group of cars are kept (`columns`). A `master` programme, of a size that ignores the fleet's, mixes them and gives the
next prices, over some `rounds`. The same prices prove a bound, and the same mix gives each car its own schedule.
"""
