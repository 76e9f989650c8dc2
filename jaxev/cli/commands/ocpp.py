"""`jaxev ocpp`: a finished run's schedule, as charging profiles."""

import argparse
import json
import sys
from pathlib import Path

from jaxev.cli import exit_status
from jaxev.cli.quiet import quiet_solvers


def _parser() -> argparse.ArgumentParser:
    description = "Print a run's schedule as OCPP SetChargingProfile calls, and check what they put in force."
    parser = argparse.ArgumentParser("jaxev ocpp", description=description, argument_default=argparse.SUPPRESS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--strategy", help="one of the run's; by default its own")
    parser.add_argument("--version", choices=["1.6", "2.0.1", "2.1"], help="by default 2.0.1")
    parser.add_argument("--unit", choices=["W", "A"], help="by default W")
    parser.add_argument("--phases", type=int, help="for amperes, by default 1 up to 7.4 kW and 3 above")
    parser.add_argument("--volts", type=float, help="from phase to neutral; by default 230")
    parser.add_argument("--max-periods", type=int, help="the most periods in one profile")
    parser.add_argument("--max-stack-level", type=int, help="the highest stack level; by default 8")
    return parser


def main(words: list[str]) -> int:
    options = vars(_parser().parse_args(words))

    from jaxev.config.schema import DevicesConfig
    from jaxev.runs import runtime

    runtime.start_jax(DevicesConfig())  # before anything is imported that could start JAX
    from jaxev.io.ocpp.equipment import Equipment
    from jaxev.io.runs.folder import read_run
    from jaxev.runs.profiles import charging_profiles

    run = read_run(options.pop("folder"))
    strategy = options.pop("strategy", None)
    with quiet_solvers():
        entries, warnings = charging_profiles(run, Equipment(**options), strategy)
    print(json.dumps(entries, indent=1))
    for warning in warnings:
        print(f"jaxev: warning: {warning}", file=sys.stderr)
    return exit_status.OK
