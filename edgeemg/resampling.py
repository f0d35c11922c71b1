"""Streaming resampling between any two rates, with a result that chunking cannot change."""

import math

import numpy as np

ZERO_CROSSINGS = 6  # of the windowed sinc, each side, counted at the lower rate


class Resampler:
    """Output sample j lies at time j / target, so nothing shifts. Arrays are samples x channels."""

    def __init__(self, source: float, target: float, channels: int) -> None:
        self._stride = source / target
        self._cutoff = min(1, 1 / self._stride)
        self._reach = math.ceil(ZERO_CROSSINGS / self._cutoff)
        # Taps in order of distance, so that the first one present is the nearest.
        self._taps = np.array(sorted(range(-self._reach, self._reach + 1), key=abs))
        self._held = np.full((self._reach, channels), np.nan)
        self._first = -self._reach  # the input index of _held[0]
        self._made = 0

    def process(self, x: np.ndarray, last: bool = False) -> np.ndarray:
        """Return the samples that `x` completes. With `last`, go on to just past the input's end."""
        padding = np.full((last * (self._reach + math.ceil(self._stride) + 1), x.shape[1]), np.nan)
        held = np.concatenate([self._held, x, padding])
        limit = self._first + len(held) - self._reach  # a centre must lie before this
        times = np.arange(self._made, math.ceil(limit / self._stride) + 1) * self._stride
        times = times[np.rint(times) < limit]
        indices = np.rint(times).astype(int)[:, None] + self._taps
        y = self._interpolate(held[indices - self._first], (indices - times[:, None]) * self._cutoff)

        self._made += len(times)
        spent = min(round(self._made * self._stride) - self._reach - self._first, len(held))
        self._held, self._first = held[spent:], self._first + spent
        return y

    @staticmethod
    def _interpolate(windows: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """The nearest sample stands in for missing ones. That keeps edges quiet and a flat line exact."""
        weights = np.sinc(distances) * np.cos(np.pi / 2 * np.clip(distances / ZERO_CROSSINGS, -1, 1)) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        nearest = np.take_along_axis(windows, np.isnan(windows).argmin(axis=1)[:, None], axis=1)
        return nearest[:, 0] + np.nansum((windows - nearest) * weights[..., None], axis=1)
