"""One run, a sweep, and the Python API."""
