"""`jaxev KEY=VALUE ...`: one run, or its config. Words that ask for a sweep are handed on."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from jaxev.cli import exit_status
from jaxev.errors import InputError

if TYPE_CHECKING:
    from jaxev.config.schema import Config

CONFIG_FLAG = "--cfg"
SWEEP_FLAGS = {"-m", "--multirun"}
SWEEP_OVERRIDES = ("sweep=", "hydra.mode=MULTIRUN")


def _flags_and_overrides(words: list[str]) -> tuple[set[str], list[str]]:
    flags = {word for word in words if word.startswith("-")}
    if unknown := flags - SWEEP_FLAGS - {CONFIG_FLAG}:
        raise InputError(f"There is no option {min(unknown)}. Settings are written KEY=VALUE; see jaxev --help.")
    overrides = [word for word in words if word not in flags]
    if CONFIG_FLAG in flags:  # Hydra's users write `--cfg job`
        overrides = [word for word in overrides if word != "job"]
    return flags, overrides


def _config_and_folder(overrides: list[str]) -> tuple["Config", Path]:
    from hydra.types import RunMode

    from jaxev.config.compose import hydra_session, typed

    with hydra_session() as hydra:
        composed = hydra.compose_config("config", overrides, RunMode.RUN)
        return typed(composed), Path(composed.hydra.run.dir)


def _show_config(config: "Config") -> None:
    from omegaconf import OmegaConf

    print(OmegaConf.to_yaml(asdict(config)))


def _run(config: "Config", target: Path) -> None:
    from jaxev.runs import runtime

    runtime.start_jax(config.devices)  # before anything is imported that could start JAX
    from jaxev.cli.terminal import progress_bar, show_run
    from jaxev.runs.execute import execute

    with progress_bar() as report:
        summary = execute(config, target, report)
    if not config.devices.process_id:  # of several processes, only the first has written the folder
        show_run(summary, target)


def main(words: list[str]) -> int:
    flags, overrides = _flags_and_overrides(words)
    if flags & SWEEP_FLAGS or any(word.startswith(SWEEP_OVERRIDES) for word in overrides):
        from jaxev.cli.commands import sweep

        return sweep.main(overrides)
    config, target = _config_and_folder(overrides)
    if CONFIG_FLAG in flags:
        _show_config(config)
    else:
        _run(config, target)
    return exit_status.OK
