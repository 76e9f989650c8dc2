"""HiGHS prints a line now and then, past Python, which would spoil what a command prints."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

STDOUT = 1  # the file descriptor


@contextmanager
def quiet_solvers() -> Iterator[None]:
    sys.stdout.flush()
    real = os.dup(STDOUT)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), STDOUT)
    try:
        yield
    finally:
        os.dup2(real, STDOUT)
        os.close(real)
