"""Charger profiles."""
