"""Improve a schedule whose chargers switch, by many small moves that are scored as a batch.

A *shift* takes energy from one slot of a car's stay to another, so the car leaves as full as before. A *move* is one
shift, and mostly a second by which another car makes room for it. A *walk* draws a population of moves again and again,
and takes those that gain and do not clash.

`board.py` has what the cars allow, and `drawing.py` draws moves with the amounts of `amounts.py`. `model.py` scores the
slots that each move changes, from the slopes of `slopes.py`. `step.py` takes the moves, `course.py` cools a walk,
`walking.py` lets each of an optimiser's candidates walk, and `planning.py` sizes all that for a scenario.
"""
