"""Measures of quality. Arrays are cases x time."""

from dataclasses import dataclass

import numpy as np


def snr_db(clean: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Each case's SNR, capped at 120 dB so that a perfect match stays a number."""
    clean = clean.astype(np.float64)
    power = np.sum(clean**2, axis=-1) + 1e-300
    return 10 * np.log10(power / (np.sum((clean - estimate) ** 2, axis=-1) + 1e-12 * power))


def snr_improvement_db(clean: np.ndarray, noisy: np.ndarray, estimate: np.ndarray) -> float:
    return float(np.mean(snr_db(clean, estimate) - snr_db(clean, noisy)))


@dataclass(frozen=True)
class Agreement:
    """How closely two runs of one model match.

    Runtimes and CPUs differ in the last bit of a float. In an INT8 model that now and then tips a
    rounding, and the outputs part by a step or two for some tens of samples. So the typical sample
    must match to rounding error, and the whole must match well.
    """

    typical_db: float  # the signal's RMS against the median difference, in the worst case
    overall_db: float  # against the RMS difference, in the worst case

    def meets(self, needed: "Agreement") -> bool:
        return self.typical_db >= needed.typical_db and self.overall_db >= needed.overall_db

    def __str__(self) -> str:
        return f"{self.typical_db:.0f} dB typical and {self.overall_db:.0f} dB overall"


AGREEMENT = Agreement(typical_db=60, overall_db=30)
# TFLite's kernels round integer sums in ways of their own, so on some CPUs most samples differ a little.
OWN_ROUNDING = Agreement(typical_db=30, overall_db=25)


def agreement(reference: np.ndarray, other: np.ndarray) -> Agreement:
    other = np.clip(np.nan_to_num(other, nan=np.inf), -1e30, 1e30).astype(np.float64)  # NaN matches nothing
    typical = np.median(np.abs(reference - other), axis=-1, keepdims=True)
    return Agreement(float(snr_db(reference, reference + typical).min()), float(snr_db(reference, other).min()))
