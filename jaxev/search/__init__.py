"""Optimisers, encodings, their loop, and gradient refinement."""
