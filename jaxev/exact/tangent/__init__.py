"""A bound for grids that are too large for one cone programme, from a good schedule and its limits' multipliers.

The Lagrangian's slopes at that schedule (`slopes`) are prices on the grid's state. At any prices the problem falls into
parts, and the least costs of the parts add up to a bound (`proof`): the objective's terms (`site`), the transformers'
`heat`, each slot's load `flow`, and the `cars`. Nothing is assumed of the schedule. The nearer it is to the optimum,
the tighter the bound.
"""
