"""Seeded mixtures of sEMG and ECG, with the clean signal kept as the answer."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from edgeemg.data.sources import FS, Sources, butterworth, log_uniform, unit

MARGIN = FS  # cut from each end of an excerpt, once filters have settled in it


class Mixtures(NamedTuple):
    """Both are float32, cases x time."""

    noisy: np.ndarray
    clean: np.ndarray


def stack(cases: Iterable[tuple[np.ndarray, np.ndarray]]) -> Mixtures:
    return Mixtures(*(np.array(side, np.float32) for side in zip(*cases, strict=True)))


def standard(sources: Sources, count: int, length: int, seed: int = 0) -> Mixtures:
    """The papers' test: sEMG above 20 Hz under ECG of 10 to 200 Hz, at -14 to 0 dB."""

    def case(i: int) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([seed, i])
        muscle = _excerpt(sources.muscles[rng.integers(len(sources.muscles))], length, rng)
        leads = _excerpt(sources.hearts[i % len(sources.hearts)], length, rng)
        clean = _trim(butterworth(muscle, 4, 20, "highpass"))
        ecg = butterworth(butterworth(rng.choice(leads.T), 3, 10, "highpass"), 3, 200, "lowpass")
        snr = -14 + 2 * (3 * i % 8)  # in an order that spreads a small count over the range
        return clean + _trim(ecg) * 10 ** (-snr / 20), clean

    return stack(map(case, range(count)))


def field(sources: Sources, seed: Sequence[int], cases: Iterable[int], length: int) -> Mixtures:
    """What a device meets. Each case depends on the seed and its number alone, and starts cold."""
    return stack(_field_case(sources, length, np.random.default_rng([*seed, i])) for i in cases)


def _field_case(sources: Sources, length: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    clean = _muscle(sources, length, rng)
    snr = rng.choice([rng.uniform(-20, 2), rng.uniform(0, 25), np.inf], p=[0.78, 0.12, 0.1])
    noisy = clean + _heart(sources, length, rng) * 10 ** (-snr / 20)
    if rng.random() < 0.15:
        noisy += _wander(length, rng) * log_uniform(rng, 0.3, 10)
    if rng.random() < 0.5:
        noisy += rng.normal() * log_uniform(rng, 1, 1000)
    if rng.random() < 0.06:
        start = rng.integers(length)
        noisy[start : start + int(log_uniform(rng, 5, length / 2))] = np.nan
    gain = log_uniform(rng, 1e-6, 1e4)
    return gain * noisy, gain * clean


def _muscle(sources: Sources, length: int, rng: np.random.Generator) -> np.ndarray:
    take = sources.muscles[rng.integers(len(sources.muscles))]
    x = _excerpt(take, length, rng, speed=rng.uniform(0.85, 1.25)) * rng.choice([-1, 1])
    if rng.random() < 0.5:  # other electrodes and tissue tilt the spectrum
        x = signal.lfilter([1, rng.uniform(-0.6, 0.6)], [1, rng.uniform(-0.4, 0.4)], x)
    if rng.random() < 0.4:
        x = x * bursts(len(x), rng)
    return _trim(butterworth(x, 4, 20, "highpass"))


def _heart(sources: Sources, length: int, rng: np.random.Generator) -> np.ndarray:
    heart = sources.hearts[rng.integers(len(sources.hearts))]
    leads = _excerpt(heart, length, rng, speed=log_uniform(rng, 0.75, 1.4))
    x = leads @ rng.normal(size=leads.shape[1]) if rng.random() < 0.6 else rng.choice(leads.T)
    breath = np.sin(2 * np.pi * (rng.uniform(0.1, 0.6) * np.arange(len(x)) / FS + rng.random()))
    x = (x - x.mean()) * rng.choice([-1, 1]) * (1 + rng.uniform(0, 0.2) * breath)
    # Most amplifiers for sEMG cut near 10 Hz. Theirs are causal filters, and a lab's are zero-phase.
    corner = rng.uniform(7, 13) if rng.random() < 0.5 else log_uniform(rng, 0.5, 20)
    x = butterworth(x, int(rng.integers(2, 5)), round(corner, 1), "highpass", causal=rng.random() < 0.35)
    return _trim(butterworth(x, 3, 200, "lowpass"))


def bursts(length: int, rng: np.random.Generator) -> np.ndarray:
    """An envelope of contractions and rests."""
    rest = log_uniform(rng, 0.02, 0.4)
    times, levels, active = [-rng.uniform(0, FS)], [rest], rng.random() < 0.5
    while times[-1] < length:
        level = rng.uniform(0.4, 1) if active else rest
        reached = times[-1] + log_uniform(rng, 0.03, 0.6) * FS
        times += [reached, reached + log_uniform(rng, 0.15, 2.5) * FS]
        levels += [level, level]
        active = not active
    return np.interp(np.arange(length), times, levels)


def _wander(length: int, rng: np.random.Generator) -> np.ndarray:
    drift = np.cumsum(rng.normal(size=length + 2 * MARGIN))
    return _trim(butterworth(drift, 2, round(rng.uniform(0.3, 3), 1), "lowpass"))


def _excerpt(x: np.ndarray, length: int, rng: np.random.Generator, speed: float = 1) -> np.ndarray:
    """A random piece with its margins, played at about `speed`. Mirroring extends a short record."""
    up, down = 20, round(20 * speed)
    body, margin = -(-length * down // up), MARGIN * down // up
    index = rng.integers(max(len(x) - body, 0) + 1) + np.arange(-margin, body + margin)
    period = 2 * len(x) - 2
    piece = x[np.minimum(index % period, -index % period)]
    return signal.resample_poly(piece, up, down, axis=0)[: length + 2 * MARGIN]


def _trim(x: np.ndarray) -> np.ndarray:
    return unit(x[MARGIN:-MARGIN])
