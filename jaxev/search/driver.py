"""Run compiled loops in chunks, between which a search reports, saves itself, or stops."""

import threading
import time
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

S = TypeVar("S", bound=Any)
CHUNK_SECONDS = 0.4


def on_devices(tree: S, mesh: Mesh | None) -> S:
    """Place a tree as a loop's outputs will be, so that the second chunk does not compile again."""
    if mesh is None:
        return jax.device_put(tree)
    # Not `device_put`, which compares the processes' copies and takes NaN for a difference.
    everywhere, copies = NamedSharding(mesh, PartitionSpec()), jax.tree.map(np.asarray, tree)
    return jax.tree.map(lambda x: jax.make_array_from_callback(x.shape, everywhere, x.__getitem__), copies)


@dataclass(frozen=True)
class Driver:
    """A search is deterministic, so its named stages are all that a checkpoint must hold."""

    stop: threading.Event = field(default_factory=threading.Event)
    report: Callable[[str, int, int], None] = lambda stage, done, total: None
    saved: MutableMapping[str, list] | None = None
    prefix: str = ""

    def drive(self, stage: str, state: S, advance: Callable[[S, int], S], total: int, mesh: Mesh | None = None) -> S:
        """Call `advance(state, until)` until `state.done`. `state.step` counts the steps, about `total` in all."""
        name, chunk = self.prefix + stage, 1
        if self.saved is not None and name in self.saved:
            state = jax.tree.unflatten(jax.tree.structure(state), self.saved[name])
        state = on_devices(state, mesh)
        step, done = jax.device_get((state.step, state.done))
        while not done.all() and not (self.stop.is_set() and step.max()):
            started = time.perf_counter()
            state = advance(state, int(step.max()) + chunk)
            step, done = jax.device_get((state.step, state.done))
            # Processes that share a search must take equal chunks, whatever their clocks say.
            quick = jax.process_count() == 1 and time.perf_counter() - started < CHUNK_SECONDS
            chunk = chunk * 2 if quick else chunk
            self.report(name, int(step.max()), total)
            if self.saved is not None:
                self.saved[name] = jax.tree.leaves(state)
        return jax.device_get(state)
