"""The `jaxev` command. It imports next to nothing until it knows what is asked."""

import atexit
import gc
import importlib
import sys

from jaxev.cli import exit_status
from jaxev.errors import InputError

HELP = """\
jaxev schedules electric-vehicle charging on a power grid, verifies it in AC, and proves how near the optimum it is.

  jaxev [KEY=VALUE ...]                one run; with no arguments, the village study
  jaxev -m [KEY=A,B ...]               a sweep; ready ones: sweep=seeds|weights|fleet_sizes|optimisers|stress
  jaxev inspect FILE [--column C] [--json]   how a session, series or grid file is read
  jaxev collect SWEEP_FOLDER           results.csv and report.html for a sweep
  jaxev ocpp RUN_FOLDER [--version V]  the schedule as SetChargingProfile calls; see jaxev ocpp --help
  jaxev --cfg [KEY=VALUE ...]          every key, with its value

Common keys:
  study=village|village_calibrated|city|feeder|office|highway|stress|site|custom
  strategy=ga|epso|pso|exact|uncontrolled|tou|fcfs|edf|llf|pi1|pi2|pi3|least_charged|lowest_soc|flexibility
  baselines=[uncontrolled,tou]   seed=0   search.preset=tuned|paper   bound.enabled=false
  fleet.file=sessions.csv | fleet.size=200     grid.file=net.json | grid.name=create_kerber_dorfnetz
  price.file= load.file= pv.file= ambient.file=, each with .column and .unit
  horizon.start=2024-03-31 horizon.hours=24 horizon.timezone=Europe/Oslo   site.limit_kw=100
  site.wiring=wiring.csv   risk.days=1000   objective.weights.TERM=1   hydra.run.dir=FOLDER   hydra.sweep.dir=FOLDER
  hydra/launcher=joblib   hydra/sweeper=optuna

Example:
  jaxev study=custom grid.file=net.json "fleet.file='my sessions.csv'"
"""
NAMED_COMMANDS = ("inspect", "collect", "ocpp")  # any other words are a run's or a sweep's
OBJECTS_PER_COLLECTION = 50_000  # Python's own threshold is a few thousand at most


def collect_less() -> None:
    """Importing and tracing make objects that live to the end. Looking through them for garbage only costs time."""
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def _run_command(name: str, words: list[str]) -> int:
    return importlib.import_module(f"jaxev.cli.commands.{name}").main(words)


def _dispatch(words: list[str]) -> int:
    if words and words[0] in NAMED_COMMANDS:
        name, *arguments = words
        return _run_command(name, arguments)
    if "-h" in words or "--help" in words:
        print(HELP, end="")
        return exit_status.OK
    if words == ["--version"]:
        from importlib.metadata import version

        print(version("jaxev"))
        return exit_status.OK
    return _run_command("run", words)


def main(words: list[str] | None = None) -> int:
    """Return the exit status. The words are the command line's unless given."""
    if words is None:  # the process is ours
        words = sys.argv[1:]
        collect_less()
    try:
        return _dispatch(words)
    except InputError as error:
        print(f"jaxev: {error}", file=sys.stderr)
        return exit_status.BAD_INPUT
    except OSError as error:
        print(f"jaxev: {error}. Check the free space and the permissions there, and run it again.", file=sys.stderr)
        return exit_status.FAILED
    except KeyboardInterrupt:
        print("jaxev: interrupted. Run it again into the same folder to go on.", file=sys.stderr)
        return exit_status.INTERRUPTED
