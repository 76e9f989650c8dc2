"""One rate's JSON record, under the keys of the database's API. Its bulk download spells them otherwise."""

import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jaxev.errors import InputError
from jaxev.io.tables import files
from jaxev.io.tables.source import SeriesSource

_SIGN_OF_A_RATE = re.compile(r'"(energyrate|demandrate|flatdemand)stru|"eiaid"', re.IGNORECASE)
_ENDINGS = {"strux": "structure", "sched": "schedule", "keyvals": "attrs", "units": "unit"}
_ALIASES = {"ratename": "name", "utilityname": "utility"}
_MOST_LISTED = 8


@dataclass
class Record:
    path: Path
    values: dict[str, Any]
    spelling: dict[str, str]  # of each key, in the file
    read: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def take(self, key: str) -> Any:
        self.read.add(key)
        return self.values.get(key)

    def error(self, key: str, need: str) -> InputError:
        return InputError(
            f"{self.path}: {self.spelling.get(key, key)} needs {need}. Correct it, or download the rate again."
        )

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path.name}: {text}")

    def number(self, key: str, value: Any) -> float:
        """A value within that key. One that is left out is 0."""
        try:
            number = float(value or 0)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise self.error(key, f"a number in place of {str(value)[:40]!r}")
        return number


def read_record(source: SeriesSource) -> Record | None:
    """None if the file is something else."""
    path = Path(str(source.file)).expanduser()
    data = files.read_bytes(path)
    if not data.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith((b"{", b"[")):
        return None
    text, _ = files.decode(path, data, source.encoding)
    if not _SIGN_OF_A_RATE.search(text):
        return None
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} looks like a rate, but is not JSON: {error}. Download it again.") from error
    if isinstance(content, dict):
        content = content.get("items", content)
    items = content if isinstance(content, list) else [content]
    return _chosen(path, [_record(path, item) for item in items if isinstance(item, dict)], source.column)


def _usual_key(key: str) -> str:
    key = key.lower()
    for ending, usual in _ENDINGS.items():
        if key.endswith(ending):
            return key.removesuffix(ending) + usual
    return _ALIASES.get(key, key)


def _record(path: Path, item: dict[str, Any]) -> Record:
    spelling = {_usual_key(key): key for key in item}
    return Record(path, {usual: item[key] for usual, key in spelling.items()}, spelling)


def _chosen(path: Path, records: list[Record], wanted: str | None) -> Record:
    fitting = [one for one in records if wanted in (None, one.values.get("label"), one.values.get("name"))]
    if len(fitting) == 1:
        return fitting[0]
    listed = "; ".join(f"{one.values.get('label')} ({one.values.get('name')})" for one in records[:_MOST_LISTED])
    called = "" if wanted is None else f" called {wanted!r}"
    raise InputError(f"{path} holds {len(fitting)} rates{called}. Set price.column to the label of one: {listed}.")
