"""A recording in memory."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edgeemg.errors import InputError

_CLOCK = re.compile(r"(t|time|times|timestamp|time_s|time_ms|seconds?|secs?|samples?|index|frame)\s*([(\[].*)?", re.I)


@dataclass(frozen=True, eq=False)
class Recording:
    signal: np.ndarray  # samples x channels
    fs: float | None  # None when the file does not say
    channels: list[str]
    units: list[str]  # empty where unknown
    named: bool = True  # False when the file had no names, and the channels are numbered from 1
    one_dimensional: bool = False  # True when the file held a 1-D array

    @classmethod
    def unnamed(cls, signal: np.ndarray) -> "Recording":
        columns = signal[:, None] if signal.ndim == 1 else signal
        numbers = [str(i + 1) for i in range(columns.shape[1])]
        return cls(columns, None, numbers, [""] * len(numbers), named=False, one_dimensional=signal.ndim == 1)

    def find(self, names: Sequence[str | int]) -> list[int]:
        """The columns with these names, or with these numbers, counted from 1."""
        return [self._find(str(name).strip()) for name in names]

    def _find(self, name: str) -> int:
        exact = [i for i, channel in enumerate(self.channels) if channel == name]
        matches = exact or [i for i, channel in enumerate(self.channels) if channel.casefold() == name.casefold()]
        if len(matches) > 1:
            raise InputError(f"{len(matches)} channels are named {name!r}; choose by number, counted from 1")
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.channels):
            return int(name) - 1
        raise InputError(f"there is no channel {name!r}; choose from {', '.join(map(repr, self.channels[:40]))}")

    def select(self, names: Sequence[str | int]) -> "Recording":
        columns = self.find(names)
        channels, units = ([values[i] for i in columns] for values in (self.channels, self.units))
        return replace(self, signal=self.signal[:, columns], channels=channels, units=units)

    def measured(self) -> list[int]:
        """The columns that hold a signal, and not the time."""
        return [i for i, name in enumerate(self.channels) if not _CLOCK.fullmatch(name)]
