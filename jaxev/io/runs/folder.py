"""Write and read run folders. `summary.json` is written last and atomically, so a folder that has one is whole."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxev.errors import InputError
from jaxev.io.runs.safe_csv import read_csv, write_csv

FORMAT = 1
SUMMARY = "summary.json"
_TABLE_SUFFIXES = (".parquet", ".csv")
_SAMPLED_ROWS = 2000


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a path to write to; it takes the place of `path` only once it is whole and on disk."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomically(path) as draft:
        draft.write_text(text, encoding="utf-8")


def plain(value: Any) -> Any:
    """As strict JSON takes it: what is not finite becomes null."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(plain(content), indent=1, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any] | None:
    """None if the file is absent or broken."""
    try:
        found = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return found if isinstance(found, dict) else None


def _repetitive_columns(frame: pd.DataFrame) -> list[str]:
    """Parquet's dictionary makes only these smaller, and trying it on the others doubles the time."""
    sample = frame.iloc[:: max(len(frame) // _SAMPLED_ROWS, 1)]
    return [name for name in frame if sample[name].nunique() <= len(sample) / 2]


def write_table(path: Path, table: Any) -> None:
    """The suffix picks CSV or Parquet."""
    frame = pd.DataFrame(table, copy=False)
    with atomically(path) as draft:
        if path.suffix == ".parquet":
            frame.to_parquet(draft, index=False, use_dictionary=_repetitive_columns(frame))
        else:
            write_csv(draft, frame)


def read_table(path: Path) -> pd.DataFrame:
    return pd.read_parquet(path) if path.suffix == ".parquet" else read_csv(path)


def clear(folder: Path, names: list[str]) -> None:
    """Remove an earlier run's summary and files, and stale tables under the given names. Nothing else is touched."""
    earlier_summary = read_json(folder / SUMMARY) or {}
    (folder / SUMMARY).unlink(missing_ok=True)  # first, so that a half-cleared folder never passes as whole
    stale = [f"{name}{suffix}" for name in names for suffix in (*_TABLE_SUFFIXES, ".json")]
    for name in [*earlier_summary.get("files", []), *stale]:
        _remove_inside(folder, folder / str(name))


def _remove_inside(folder: Path, path: Path) -> None:
    """Remove a file, and its subfolder if that is then empty. A summary may name any path, so none outside counts."""
    if not path.is_file() or not path.resolve().is_relative_to(folder.resolve()):
        return
    path.unlink()
    if path.parent != folder and not any(path.parent.iterdir()):
        path.parent.rmdir()


@dataclass(frozen=True)
class Run:
    """A finished run folder."""

    folder: Path
    summary: dict[str, Any]

    def table(self, name: str) -> pd.DataFrame:
        """A table by its path without the suffix, such as `scenario/sessions` or `ga/schedule`."""
        for suffix in _TABLE_SUFFIXES:
            path = self.folder / f"{name}{suffix}"
            if path.is_file():
                return read_table(path)
        if has_table(self, name):
            raise InputError(f"{self.folder} has lost its table {name!r}. Run it again.")
        raise InputError(f"{self.folder} has no table {name!r}. It has: {', '.join(self.summary['files'])}.")


def has_table(run: Run, name: str) -> bool:
    return any(f"{name}{suffix}" in run.summary["files"] for suffix in _TABLE_SUFFIXES)


def read_run(folder: str | Path) -> Run:
    """Open a run folder of this or any earlier release."""
    if not Path(folder).is_dir():
        raise InputError(f"There is no folder {folder}. Give the one that a run wrote.")
    summary = read_json(Path(folder) / SUMMARY)
    if summary is None or not isinstance(summary.get("format"), int):
        raise InputError(f"{folder} has no readable {SUMMARY}, so its run did not finish. Run it again.")
    if summary["format"] > FORMAT:
        raise InputError(
            f"{folder} has format {summary['format']}, and this jaxev reads up to {FORMAT}. Upgrade jaxev."
        )
    return Run(Path(folder), summary)
