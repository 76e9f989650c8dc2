"""A small modelling layer for conic programmes, whose lower bounds rest on a checked certificate."""
