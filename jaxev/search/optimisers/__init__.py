"""Optimisers, which know nothing of vehicles."""
