"""The `jaxev` command. It imports next to nothing until it knows what is asked."""

import atexit
import gc
import sys

from jaxev.errors import InputError

HELP = """\
jaxev schedules electric-vehicle charging on a power grid, verifies it in AC, and proves how near the optimum it is.

  jaxev [KEY=VALUE ...]                one run; with no arguments, the village study
  jaxev -m [KEY=A,B ...]               a sweep; ready ones: sweep=seeds|weights|fleet_sizes|optimisers|stress
  jaxev inspect FILE [--column C] [--json]   how a session, series or grid file is read
  jaxev collect SWEEP_FOLDER           results.csv and report.html for a sweep
  jaxev ocpp RUN_FOLDER [--version V]  the schedule as SetChargingProfile calls
  jaxev --cfg [KEY=VALUE ...]          every key, with its value

Common keys:
  study=village|city|feeder|office|highway|stress|custom
  strategy=ga|epso|pso|exact|uncontrolled|tou|fcfs|edf|llf|pi1|pi2|pi3|least_charged|lowest_soc|flexibility
  baselines=[uncontrolled,tou]   seed=0   search.preset=tuned|paper   bound.enabled=false
  fleet.file=sessions.csv | fleet.size=200     grid.file=net.json | grid.name=create_kerber_dorfnetz
  price.file= load.file= pv.file= ambient.file=, each with .column and .unit
  horizon.start=2024-03-31 horizon.hours=24 horizon.timezone=Europe/Oslo   site.limit_kw=100
  objective.weights.TERM=1   hydra.run.dir=FOLDER   hydra.sweep.dir=FOLDER   hydra/launcher=joblib

Example:
  jaxev study=custom grid.file=net.json "fleet.file='my sessions.csv'"
"""


def collect_less() -> None:
    """Importing and tracing make objects that live to the end. Looking through them for garbage only costs time."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main(words: list[str] | None = None) -> int:
    """Exit with 0 for a result, feasible or not; 2 for bad input; 1 for a failed job or a full disk."""
    if words is None:  # the process is ours
        words = sys.argv[1:]
        collect_less()
    command = words[0] if words[:1] in (["inspect"], ["collect"], ["ocpp"]) else "run"
    if command == "run" and {"-h", "--help"} & set(words):
        print(HELP, end="")
        return 0
    if words == ["--version"]:
        from importlib.metadata import version

        print(version("jaxev"))
        return 0
    from jaxev.cli import commands

    try:
        return getattr(commands, command)(words[command != "run" :])
    except InputError as error:
        print(f"jaxev: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"jaxev: {error}. Check the free space and the permissions there, and run it again.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("jaxev: interrupted. Run it again into the same folder to go on.", file=sys.stderr)
        return 130
