"""`jaxev ocpp`: a finished run's schedule, as charging profiles."""

import argparse
import json
from pathlib import Path

from jaxev.cli import exit_status


def main(words: list[str]) -> int:
    description = "Print a run's schedule as OCPP SetChargingProfile calls."
    parser = argparse.ArgumentParser("jaxev ocpp", description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--version", default="2.0.1", choices=["1.6", "2.0.1", "2.1"])
    parser.add_argument("--strategy")
    given = parser.parse_args(words)

    from jaxev.io.ocpp.profiles import charging_profiles
    from jaxev.io.runs.folder import read_run

    profiles = charging_profiles(read_run(given.folder), given.version, given.strategy)
    print(json.dumps(profiles, indent=1))
    return exit_status.OK
