"""What every other layer talks about: fleets, grids, sites, scenarios and schedules."""
