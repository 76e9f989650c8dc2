"""Objective terms, limits, and the one evaluator."""
