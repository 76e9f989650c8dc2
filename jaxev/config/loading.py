"""Hydra's config loader, with its complaints as `InputError`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hydra import initialize_config_dir
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from hydra.version import VersionBase
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from jaxev.config import complaints
from jaxev.config.schema import Config
from jaxev.errors import InputError

_PACKAGE = Path(__file__).absolute().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"  # a wheel, or a checkout
CONFIG_NAME = "config"
HYDRA_BEHAVIOUR = "1.3"
HYDRA_ERRORS = (HydraException, OmegaConfBaseException)
_INNER_KEY_ERRORS = (AssertionError, AttributeError, ValueError)  # from OmegaConf, for a key inside what has no keys


@contextmanager
def _callers_hydra_set_aside() -> Iterator[None]:
    hydra = GlobalHydra.instance().hydra
    version_base = VersionBase.instance().getbase()
    GlobalHydra.instance().clear()
    try:
        yield
    finally:
        GlobalHydra.instance().hydra = hydra
        VersionBase.instance().version_base = version_base


@contextmanager
def hydra_session() -> Iterator[ConfigLoader]:
    """Hydra without `@hydra.main`, which owns the process and fails on Python 3.14. A caller's own Hydra is kept."""
    ConfigStore.instance().store("schema", Config)
    with _callers_hydra_set_aside(), initialize_config_dir(str(CONF), "jaxev", HYDRA_BEHAVIOUR):
        try:
            yield GlobalHydra.instance().config_loader()
        except HYDRA_ERRORS as error:
            raise InputError(complaints.about_composing(error, CONF)) from error


def load(loader: ConfigLoader, overrides: Sequence[str], mode: RunMode = RunMode.RUN) -> DictConfig:
    try:
        return loader.load_configuration(CONFIG_NAME, list(overrides), mode)
    except _INNER_KEY_ERRORS as error:
        if key := _key_without_section(loader, overrides, mode):
            raise InputError(complaints.about_inner_key(key)) from error
        raise


def _key_without_section(loader: ConfigLoader, overrides: Sequence[str], mode: RunMode) -> str | None:
    """OmegaConf does not name the key, so the dotted keys are added one by one until it fails again."""
    keys = {word: OverridesParser.create().parse_override(word).key_or_group for word in overrides}
    tried = [word for word in overrides if "." not in keys[word]]
    dotted = [word for word in overrides if "." in keys[word]]
    for word in dotted:
        tried.append(word)
        try:
            loader.load_configuration(CONFIG_NAME, tried, mode)
        except _INNER_KEY_ERRORS:
            return keys[word]
        except HydraException:  # it needs a word that is still to come, such as hydra.searchpath
            continue
    return None
