"""Measures of quality. Arrays are cases x time."""

import numpy as np


def snr_db(clean: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Each case's SNR, capped at 120 dB so that a perfect match stays a number."""
    clean = clean.astype(np.float64)
    power = np.sum(clean**2, axis=-1) + 1e-300
    return 10 * np.log10(power / (np.sum((clean - estimate) ** 2, axis=-1) + 1e-12 * power))


def snr_improvement_db(clean: np.ndarray, noisy: np.ndarray, estimate: np.ndarray) -> float:
    return float(np.mean(snr_db(clean, estimate) - snr_db(clean, noisy)))
