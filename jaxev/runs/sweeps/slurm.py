"""What a sweep must know of Slurm."""

import re
import subprocess

from omegaconf import DictConfig

DEFAULT_ARRAY_SIZE = 1001  # Slurm's own
ANSWER_WITHIN_S = 60
_ARRAY_LIMIT = re.compile(r"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", re.IGNORECASE)


def is_launcher(sweep: DictConfig) -> bool:
    return sweep.hydra.launcher._target_.endswith(".SlurmLauncher")


def _cluster_settings() -> str:
    """Empty if the cluster does not answer. Submitting will then say why."""
    try:
        shown = subprocess.run(["scontrol", "show", "config"], capture_output=True, text=True, timeout=ANSWER_WITHIN_S)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return shown.stdout


def largest_array() -> int:
    """The most jobs that the cluster takes in one submission."""
    limits = [int(limit) for limit in _ARRAY_LIMIT.findall(_cluster_settings())]
    return max(min(limits, default=DEFAULT_ARRAY_SIZE), 1)  # 0 forbids arrays, and a single job needs none
