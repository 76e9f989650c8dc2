"""Large fleets, by Dantzig-Wolfe decomposition.

Given a price per bus and slot, each car has a best answer (`answers`, and `selling` if it may discharge). A sample
stands for each group of cars (`groups`), and its answers are kept (`columns`). A `master` programme, of a size that
ignores the fleet's, mixes them and gives the next prices, over some `rounds`; `tangents` show it the AC grid cheaply.
The whole fleet's answer to the best prices proves a bound, and `settling` gives each car its own schedule (`solving`).
"""
