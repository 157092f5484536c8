"""Values for named limit states, each of which may be checked at several places."""

from collections.abc import Mapping

import numpy as np

from rbdo.arrays import Array


class ByName(dict[str, Array]):
    """Each name has an array with its places along the last axis. Only an optimiser needs them as one vector."""

    def joined(self) -> Array:
        return np.concatenate(list(self.values()), axis=-1)

    def like(self, vector: Array) -> "ByName":
        """A vector in the order of `joined`, under these names."""
        ends = np.cumsum([values.shape[-1] for values in self.values()])
        return ByName(zip(self, np.split(vector, ends[:-1], axis=-1), strict=True))

    def min(self) -> float:
        return float(self.joined().min())

    def lowest(self) -> tuple[str, int]:
        """The name and the place of the least value."""
        name = min(self, key=lambda name: self[name].min())
        return name, int(self[name].argmin())

    def label(self, name: str, place: int) -> str:
        """With places counted from 1, as in `fatigue_7`."""
        return f"{name}_{place + 1}" if self[name].shape[-1] > 1 else name

    def labelled(self) -> Mapping[str, float]:
        return {self.label(name, place): float(value) for name in self for place, value in enumerate(self[name])}
