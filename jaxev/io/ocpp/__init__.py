"""OCPP's charging profiles: what chargers accept, the calls, and what the calls put in force."""
