"""`jaxev inspect`: its arguments, and the reading keys among them."""

import argparse
import json
import re
from dataclasses import fields

from jaxev.cli import exit_status
from jaxev.errors import InputError
from jaxev.io.tables.source import LoadSource, SeriesSource, SessionColumns, SessionSource

SECTION_PREFIX = re.compile(r"^(fleet|price|load|pv|ambient)\.")  # allowed, so that a run's keys can be pasted
BOOLEAN_KEYS = ("ignore_offsets", "fill_gaps", "cumulative", "by_bus")
NUMBER_KEYS = ("capacity_kwh",)
NOT_SETTABLE = ("columns",)
KINDS = ("sessions", "series", "price", "load", "pv", "ambient", "grid")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("jaxev inspect", description="Show how a session, series or grid file is read.")
    parser.add_argument("file")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--kind", choices=KINDS, help="by default, the content decides")
    parser.add_argument("--column", help="a series' column, by name or by number from 1")
    parser.add_argument(
        "settings", nargs="*", metavar="KEY=VALUE", help="a reading key, such as date_order=mdy or columns.energy=kWh"
    )
    return parser


def _unknown_key(key: str) -> InputError:
    names = dict.fromkeys(field.name for field in fields(SessionSource) + fields(LoadSource))
    known = [name for name in names if name not in ("file", *NOT_SETTABLE)]
    known += [f"columns.{field.name}" for field in fields(SessionColumns)]
    return InputError(f"There is no reading key {key}. Use one of: {', '.join(known)}.")


def _boolean(key: str, text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise InputError(f"{key}={text} is neither true nor false. Use one of those.")
    return text.lower() == "true"


def _typed(key: str, text: str) -> bool | float | str:
    if key in BOOLEAN_KEYS:
        return _boolean(key, text)
    if key not in NUMBER_KEYS:
        return text
    try:
        return float(text)
    except ValueError as error:
        raise InputError(f"{key}={text} is no number. Write it as 60 or 62.5.") from error


def _apply(setting: str, sessions: SessionSource, series: SeriesSource) -> None:
    """The file's kind is not known yet, so a key goes to each source that has it."""
    from jaxev.config.validation import check_value

    key, _, text = SECTION_PREFIX.sub("", setting).partition("=")
    name = key.removeprefix("columns.")
    candidates: list[object] = [sessions.columns] if key.startswith("columns.") else [sessions, series]
    targets = [candidate for candidate in candidates if name in vars(candidate)]
    if not targets or key in NOT_SETTABLE:
        raise _unknown_key(key)
    value = _typed(key, text)
    check_value(f"fleet.{key}", value)
    for target in targets:
        setattr(target, name, value)


def main(words: list[str]) -> int:
    given = _parser().parse_intermixed_args(words)
    sessions = SessionSource(given.file)
    series = LoadSource(given.file, column=given.column)
    for setting in given.settings:
        _apply(setting, sessions, series)

    from jaxev.cli.inspecting import inspect_file
    from jaxev.cli.terminal import show_inspection
    from jaxev.io.runs.folder import plain

    found = plain(inspect_file(sessions, series, given.kind))
    if given.json:
        print(json.dumps(found, indent=1))
    else:
        show_inspection(found)
    return exit_status.OK
