"""The raw material of mixtures."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import signal

FS = 1000


@dataclass(frozen=True)
class Sources:
    muscles: list[np.ndarray]  # each one channel of sEMG at FS
    hearts: list[np.ndarray]  # each samples x leads of ECG at FS
    credits: list[str]


@cache
def _sections(order: int, hz: float, kind: str) -> np.ndarray:
    return signal.butter(order, hz, kind, fs=FS, output="sos")


def butterworth(x: np.ndarray, order: int, hz: float, kind: str, causal: bool = False) -> np.ndarray:
    return (signal.sosfilt if causal else signal.sosfiltfilt)(_sections(order, hz, kind), x, axis=0)


def unit(x: np.ndarray) -> np.ndarray:
    """Scale to an RMS of 1."""
    return x / (np.sqrt(np.mean(x**2)) or 1)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
