"""A run's stages on disk, so that a job that was killed can go on. It holds arrays only, and never code."""

import json
import threading
import time
import zipfile
from collections import UserDict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from jaxev.io.runs.folder import atomically

CHECKPOINT = "checkpoint.npz"  # in the run's folder
FORMAT = 2


class Checkpoint(UserDict[str, list]):
    """Each stage's arrays, by name. `key` stands for the config, inputs and code; another key's file is not used."""

    def __init__(self, path: Path, key: str, every_s: float) -> None:
        super().__init__()
        self.path = path
        self.key = key
        self.every_s = every_s
        self.written = time.monotonic()
        self.has_news = False
        self.lock = threading.RLock()  # the bound is saved from a thread of its own
        # A search is deterministic, so starting again after a missing or broken file costs only time.
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            self.data = _read_stages(path, key)

    def __setitem__(self, stage: str, arrays: list) -> None:
        with self.lock:
            self.data[stage] = arrays
            self.has_news = True
            if time.monotonic() - self.written >= self.every_s:
                self.write()

    def __delitem__(self, stage: str) -> None:
        with self.lock:
            del self.data[stage]

    def __iter__(self) -> Iterator[str]:
        with self.lock:
            return iter(list(self.data))

    def write(self) -> None:
        """Only if there is news, so that the file's time says when the run last got further."""
        with self.lock:
            if self.has_news:
                self._write()
            self.has_news = False

    def _write(self) -> None:
        counts = [(stage, len(arrays)) for stage, arrays in self.items()]
        index = {"format": FORMAT, "key": self.key, "stages": counts}
        entries = {
            _entry_name(stage_number, array_number): np.asarray(array)
            for stage_number, arrays in enumerate(self.values())
            for array_number, array in enumerate(arrays)
        }
        with atomically(self.path) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, index=json.dumps(index), **entries)
        self.written = time.monotonic()


def _read_stages(path: Path, key: str) -> dict[str, list]:
    with np.load(path, allow_pickle=False) as file:
        index = json.loads(str(file["index"]))
        if index["format"] != FORMAT or index["key"] != key:
            return {}
        return {
            stage: [file[_entry_name(stage_number, array_number)] for array_number in range(count)]
            for stage_number, (stage, count) in enumerate(index["stages"])
        }


def _entry_name(stage_number: int, array_number: int) -> str:
    return f"{stage_number}_{array_number}"
