"""Run compiled loops in chunks, between which a search reports, saves itself, or stops. Keep finished work."""

import threading
import time
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxev.model.flattening import flattened, restored

S = TypeVar("S", bound=Any)
CHUNK_SECONDS = 0.4


def on_devices(tree: S, mesh: Mesh | None) -> S:
    """Place a tree as a loop's outputs will be, so that the second chunk does not compile again."""
    if mesh is None:
        return jax.device_put(tree)
    everywhere = NamedSharding(mesh, PartitionSpec())

    def copied(leaf: Any) -> Any:
        # Not `device_put`, which compares the processes' copies and takes NaN for a difference.
        leaf = np.asarray(leaf)
        return jax.make_array_from_callback(leaf.shape, everywhere, leaf.__getitem__)

    return jax.tree.map(copied, tree)


def on_every_device(tree: S, mesh: Mesh | None) -> S:
    """The same for a loop's outputs, inside `jit`."""
    return tree if mesh is None else jax.lax.with_sharding_constraint(tree, NamedSharding(mesh, PartitionSpec()))


def report_nothing(stage: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class Driver:
    """A search is deterministic, so its named stages are all that a checkpoint must hold."""

    stop: threading.Event = field(default_factory=threading.Event)
    report: Callable[[str, int, int], None] = report_nothing
    saved: MutableMapping[str, list] | None = None
    prefix: str = ""
    worth_saving_s: float = 0.0  # quicker work is done again instead

    @property
    def stopped(self) -> bool:
        return self.stop.is_set()

    def once(self, stage: str, work: Callable[[], S], can_stop: bool = True) -> S:
        """The result of work that cannot be saved halfway. It takes the place of the stages named `stage: ...`.

        Work that `can_stop` early is not whole once the run has been stopped, and is then not saved.
        """
        name = self.prefix + stage
        if self.saved is None:
            return work()
        if name in self.saved:
            return restored(self.saved[name])
        started = time.perf_counter()
        result = work()
        is_whole = not (can_stop and self.stopped)
        if is_whole and time.perf_counter() - started >= self.worth_saving_s:
            for inner in [other for other in self.saved if other.startswith(f"{name}: ")]:
                del self.saved[inner]
            self.saved[name] = flattened(result)
        return result

    def drive(self, stage: str, state: S, advance: Callable[[S, int], S], total: int, mesh: Mesh | None = None) -> S:
        """Call `advance(state, until)` until `state.done`. `state.step` counts the steps, about `total` in all.

        A stage that was saved goes on from there. One that is stopped still takes its first step.
        """
        name = self.prefix + stage
        if self.saved is not None and name in self.saved:
            state = jax.tree.unflatten(jax.tree.structure(state), self.saved[name])
        state = on_devices(state, mesh)
        step, done = _progress(state)
        chunk = 1
        while not done and not (self.stopped and step):
            started = time.perf_counter()
            state = advance(state, step + chunk)
            step, done = _progress(state)
            # Processes that share a search must take equal chunks, whatever their clocks say.
            if jax.process_count() == 1 and time.perf_counter() - started < CHUNK_SECONDS:
                chunk *= 2
            self.report(name, step, total)
            if self.saved is not None:
                self.saved[name] = jax.tree.leaves(state)
        return jax.device_get(state)


def _progress(state: Any) -> tuple[int, bool]:
    step, done = jax.device_get((state.step, state.done))
    return int(step.max()), bool(done.all())
