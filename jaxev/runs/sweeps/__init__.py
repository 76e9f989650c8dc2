"""Plan a sweep, launch it through Hydra, and run each of its jobs."""
