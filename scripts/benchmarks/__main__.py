"""Each benchmark runs in a process of its own, so that none inherits another's devices or memory."""

import argparse
import subprocess
import sys

KERNELS = ("flow", "fitness", "cores", "rules", "city", "highway", "quality", "race", "ablation")
WHOLE_RUNS = ("towns", "million", "risk", "scaling", "startup", "memory", "reading")
NAMES = (*KERNELS, *WHOLE_RUNS)

parser = argparse.ArgumentParser("scripts/benchmark", description="Measure jaxev side by side with its peers.")
parser.add_argument("names", nargs="*", help=f"any of: {', '.join(NAMES)}; by default all")
chosen = parser.parse_args().names or NAMES
if unknown := set(chosen) - set(NAMES):
    parser.error(f"there is no benchmark {min(unknown)}")
sys.exit(any([subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode for name in chosen]))
