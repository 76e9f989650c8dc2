"""Configuration, building and running a scenario, sweeps and the command."""
