"""A search's stages on disk, so that a job that was killed can go on. It holds arrays only, and never code."""

import json
import time
import zipfile
from collections import UserDict
from pathlib import Path

import numpy as np

from jaxev.io.runs.folder import atomically

FORMAT = 1


class Checkpoint(UserDict[str, list]):
    """Each stage's arrays, by name. `key` stands for the config, inputs and code; another key's file is not used."""

    def __init__(self, path: Path, key: str, every_s: float) -> None:
        super().__init__()
        self.path, self.key, self.every_s, self.written = path, key, every_s, time.monotonic()
        try:
            with np.load(path, allow_pickle=False) as file:
                index = json.loads(str(file["index"]))
                if index["format"] == FORMAT and index["key"] == key:
                    self.data = {
                        stage: [file[f"{k}_{n}"] for n in range(count)]
                        for k, (stage, count) in enumerate(index["stages"])
                    }
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            pass  # a search is deterministic, so starting again costs only time

    def __setitem__(self, stage: str, arrays: list) -> None:
        self.data[stage] = arrays
        if time.monotonic() - self.written >= self.every_s:
            self.write()

    def write(self) -> None:
        index = {"format": FORMAT, "key": self.key, "stages": [(stage, len(arrays)) for stage, arrays in self.items()]}
        arrays = {f"{k}_{n}": np.asarray(x) for k, leaves in enumerate(self.values()) for n, x in enumerate(leaves)}
        with atomically(self.path) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, index=json.dumps(index), **arrays)
        self.written = time.monotonic()
