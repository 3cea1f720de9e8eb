"""Random streams addressed by key, so that no number depends on what was drawn before it."""

import zlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Stream:
    """A seed and a key, which together name one sequence of random numbers."""

    seed: int
    key: tuple[int, ...] = ()

    def child(self, *labels: int | str) -> "Stream":
        words = (zlib.crc32(x.encode()) if isinstance(x, str) else int(x) for x in labels)
        return Stream(self.seed, (*self.key, *words))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=self.key))
