"""`jaxev collect`: a sweep's tables and report."""

import argparse
from pathlib import Path

from jaxev.cli import exit_status


def collect_and_show(sweep: Path) -> bool:
    """Return whether every job finished."""
    from jaxev.cli.terminal import show_sweep
    from jaxev.runs.collect.gather import gather

    tables = gather(sweep)
    show_sweep(tables, sweep)
    return tables.jobs_not_finished.empty


def main(words: list[str]) -> int:
    parser = argparse.ArgumentParser("jaxev collect", description="Gather a sweep's results into tables and a report.")
    parser.add_argument("folder", type=Path)
    given = parser.parse_args(words)
    collect_and_show(given.folder)
    return exit_status.OK
