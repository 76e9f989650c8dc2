"""The distributions from which the generators draw. The fields are named as the keys in `conf/`."""

from dataclasses import dataclass

import numpy as np

from jaxev.model.pytrees import Array

Shape = int | tuple[int, ...]


@dataclass(frozen=True)
class TimeOfDay:
    """A normal distribution of clock hours, clipped."""

    mean: float
    sd: float
    earliest: float | None
    latest: float | None

    def draw(self, random: np.random.Generator, shape: Shape) -> Array:
        return np.clip(random.normal(self.mean, self.sd, shape), self.earliest, self.latest)


@dataclass(frozen=True)
class Duration:
    """A normal distribution of hours, clipped."""

    mean: float
    sd: float
    least: float | None
    most: float | None

    def draw(self, random: np.random.Generator, shape: Shape) -> Array:
        return np.clip(random.normal(self.mean, self.sd, shape), self.least, self.most)


@dataclass(frozen=True)
class LogNormal:
    mu: float
    sigma: float

    def draw(self, random: np.random.Generator, shape: Shape) -> Array:
        return random.lognormal(self.mu, self.sigma, shape)


@dataclass(frozen=True)
class LogNormalByMedian:
    median: float
    sigma: float

    def draw(self, random: np.random.Generator, shape: Shape) -> Array:
        return random.lognormal(np.log(self.median), self.sigma, shape)


@dataclass(frozen=True)
class Uniform:
    low: float = 0.0
    high: float = 1.0

    def draw(self, random: np.random.Generator, shape: Shape) -> Array:
        return random.uniform(self.low, self.high, shape)


@dataclass(frozen=True)
class Beta:
    a: float
    b: float

    def draw(self, random: np.random.Generator, shape: Shape) -> Array:
        return random.beta(self.a, self.b, shape)
