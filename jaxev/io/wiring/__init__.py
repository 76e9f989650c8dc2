"""Read the wiring of a site, from a table or from a network that acnportal has saved."""
