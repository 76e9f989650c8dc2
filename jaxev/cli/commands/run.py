"""`jaxev KEY=VALUE ...`: one run, or its config. Words that ask for a sweep are handed on."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from jaxev.cli import exit_status
from jaxev.cli.quiet import quiet_solvers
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
    from jaxev.config.compose import typed
    from jaxev.config.loading import hydra_session, load

    with hydra_session() as loader:
        composed = load(loader, overrides)
        return typed(composed), Path(composed.hydra.run.dir)


def _show_config(config: "Config") -> None:
    from omegaconf import OmegaConf

    print(OmegaConf.to_yaml(asdict(config)))


def _run(config: "Config", target: Path) -> None:
    from jaxev.config.validation import refuse_returns
    from jaxev.runs import runtime

    refuse_returns(config.output.returns)
    runtime.start_jax(config.devices)  # before anything is imported that could start JAX
    from jaxev.cli.terminal import progress_bar, show_run
    from jaxev.runs.execute import execute

    with quiet_solvers(), progress_bar() as report:
        summary = execute(config, target, report)
    if not config.devices.process_id:  # of several processes, only the first has written the folder
        show_run(summary, target)


def _sweep(overrides: list[str], only_show: bool) -> int:
    from jaxev.cli.commands import sweep

    if not only_show:
        return sweep.main(overrides)
    config = sweep.first_config(overrides)
    print("# The sweep's first job.")
    _show_config(config)
    return exit_status.OK


def main(words: list[str]) -> int:
    flags, overrides = _flags_and_overrides(words)
    if flags & SWEEP_FLAGS or any(word.startswith(SWEEP_OVERRIDES) for word in overrides):
        return _sweep(overrides, only_show=CONFIG_FLAG in flags)
    config, target = _config_and_folder(overrides)
    if CONFIG_FLAG in flags:
        _show_config(config)
    else:
        _run(config, target)
    return exit_status.OK
