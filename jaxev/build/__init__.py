"""From the config and the input files to a scenario."""
