"""Choose the taps' and capacitors' setting in each slot, for a schedule in hand.

One load flow for each setting fills a `table`. From it, a shortest path or a population of `genes` proposes a sequence
without any further load flow.
"""
