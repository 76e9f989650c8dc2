"""From a verified schedule of slot means to charger profiles that keep every limit at every instant.

`export.py` has the steps.
"""
