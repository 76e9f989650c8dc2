"""The default command, cold and with a warm compilation cache, against importing its two largest dependencies."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.timing import heading, in_turn, row

with tempfile.TemporaryDirectory() as scratch:
    run = partial(
        subprocess.run, check=True, stdout=subprocess.DEVNULL, cwd=scratch, env=os.environ | {"XDG_CACHE_HOME": scratch}
    )
    commands = {"import": ["-c", "import jax, pandapower"], "run": ["-m", "jaxev"], "help": ["-m", "jaxev", "--help"]}
    warm, extra = in_turn({name: partial(run, [sys.executable, *words]) for name, words in commands.items()}, rounds=3)
heading("Seconds to finish", "import jax, pandapower", "jaxev, warm", "Ratio", "jaxev, cold", "jaxev --help")
row(warm["import"], warm["run"], warm["run"] / warm["import"], warm["run"] + extra["run"], warm["help"])
