"""Optima and lower bounds."""
