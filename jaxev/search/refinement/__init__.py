"""Refine a schedule by accelerated projected gradient, through the same cost that the search ranks by.

`rounds` is the outer loop. Each round solves the AC flow, updates the `multipliers` of the limits, and takes some steps
of `descent` on the `task`'s cost, linearised there. A step ends by projecting each stay onto what its car allows: by
`filling` where no battery discharges, and by `trading` where one does.
"""
