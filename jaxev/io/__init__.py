"""Readers, the pandapower bridge, the run folder and OCPP."""
