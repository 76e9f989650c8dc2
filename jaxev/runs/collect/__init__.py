"""Gather a sweep's folders into tables: results, statistics over seeds, the front, and the hosting capacity."""
