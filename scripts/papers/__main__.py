"""Run the studies, and rewrite their tables."""

import argparse
import tempfile
from pathlib import Path

from jaxev.config.schema import DevicesConfig
from jaxev.runs.runtime import start_jax
from papers.page import PAGE, rewrite

STUDIES = ("village", "city", "feeder", "office", "highway")

parser = argparse.ArgumentParser("scripts/studies", description="Rewrite the tables of docs/studies.md from real runs.")
parser.add_argument("names", nargs="*", help=f"any of: {', '.join(STUDIES)}; by default all")
parser.add_argument("--page", type=Path, default=PAGE, help="rewrite this copy of the page instead")
parser.add_argument("--keep", type=Path, help="keep the run folders here")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(STUDIES):
    parser.error(f"there is no study {min(unknown)}")
if not arguments.page.is_file():
    parser.error(f"there is no page {arguments.page}")

start_jax(DevicesConfig())
with tempfile.TemporaryDirectory() as scratch:
    for name in arguments.names or STUDIES:
        rewrite(arguments.page, name, arguments.keep or Path(scratch))
