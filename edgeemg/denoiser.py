"""Clean a signal, live or whole."""

import numpy as np
from numpy.typing import ArrayLike

from edgeemg.catalog import DEFAULT_MODEL, ModelLike, load_model
from edgeemg.console import log, progress
from edgeemg.engines import open_engine
from edgeemg.engines.base import Engine
from edgeemg.errors import InputError
from edgeemg.graph.frontend import LARGEST
from edgeemg.resampling import Resampler

LOWEST_RATE, HIGHEST_RATE = 200, 48_000
MOST_CHANNELS = 1024
PIECE = 4096  # samples handled at once, which bounds memory


class Denoiser:
    """A live denoiser. All that `process` and then `flush` return, joined, equals `denoise` of the whole.

    Chunks are samples x channels, or 1-D for one channel. Results are float32, in the input's unit.
    """

    def __init__(
        self, model: ModelLike = DEFAULT_MODEL, fs: float | None = None, channels: int = 1, engine: str | None = None
    ) -> None:
        if not isinstance(fs, int | float | np.integer | np.floating):
            raise InputError("the sampling rate is missing; pass it in Hz as fs")
        if not LOWEST_RATE <= fs <= HIGHEST_RATE:
            raise InputError(f"a rate of {fs:g} Hz is out of range; give {LOWEST_RATE} to {HIGHEST_RATE}, in Hz")
        if not isinstance(channels, int | np.integer) or not 1 <= channels <= MOST_CHANNELS:
            raise InputError(f"cannot clean {channels} channels; give 1 to {MOST_CHANNELS}, as samples x channels")
        self.model, self.fs, self.channels = load_model(model), float(fs), int(channels)
        graph = self.model.graph
        if self.fs < graph.fs:
            log.warning("%g Hz is below the model's %d Hz, so expect a poorer result", self.fs, graph.fs)
        self.engine = open_engine(graph, self.channels, engine)
        self._one_dimensional = self.channels == 1
        self.reset()

    def reset(self) -> None:
        """Drop what is waiting, and start cold."""
        self.engine.reset(self.channels)
        stream = _Stream(self.engine, self.channels)
        self._stream = stream if self.fs == self.engine.graph.fs else _ResampledStream(stream, self.fs)

    def process(self, chunk: ArrayLike) -> np.ndarray:
        """Take any number of samples, and return those that are ready, in order."""
        x = _as_signal(chunk)
        columns = x[:, None] if x.ndim == 1 else x
        if columns.shape[1] != self.channels and x.shape != (0,):
            raise InputError(f"the chunk has shape {x.shape}; give samples x {self.channels} channels")
        self._one_dimensional = x.ndim == 1 and self.channels == 1
        pieces = (columns[start : start + PIECE] for start in range(0, len(x), PIECE))
        return self._join([self._stream.process(_with_gaps(piece)) for piece in pieces])

    def flush(self) -> np.ndarray:
        """End the signal and return its last samples. The next chunk starts a new signal."""
        rest = self._join([self._stream.process(np.empty((0, self.channels)), last=True)])
        self.reset()
        return rest

    def _join(self, pieces: list[np.ndarray]) -> np.ndarray:
        y = np.concatenate([np.empty((0, self.channels)), *pieces], dtype=np.float32)
        return y[:, 0] if self._one_dimensional else y


def denoise(
    signal: ArrayLike, fs: float | None = None, model: ModelLike = DEFAULT_MODEL, engine: str | None = None
) -> np.ndarray:
    """Clean samples x channels, or 1-D. The result has the input's shape, rate, unit and alignment."""
    x = _as_signal(signal)
    if x.ndim == 2 and 0 < len(x) < x.shape[1] and x.shape[1] > 256:
        raise InputError(f"the signal has shape {x.shape}, which looks transposed; give samples x channels")
    live = Denoiser(model, fs, 1 if x.ndim == 1 else x.shape[1], engine)
    y, done = np.empty(x.shape, np.float32), 0
    with progress(len(x), "denoising", "sample", unit_scale=True, leave=False) as bar:
        for start in range(0, len(x), PIECE):
            ready = live.process(x[start : start + PIECE])
            y[done : done + len(ready)] = ready
            done += len(ready)
            bar.update(len(ready))
    y[done:] = live.flush().reshape(y[done:].shape)
    return y


def denoise_cases(model: ModelLike, cases: np.ndarray, engine: str | None = None) -> np.ndarray:
    """Clean cases x time, at the model's own rate."""
    model = load_model(model)
    groups = np.array_split(cases, -(-len(cases) // 64))
    return np.concatenate([denoise(group.T, model.graph.fs, model, engine).T for group in groups])


def _as_signal(values: ArrayLike) -> np.ndarray:
    try:
        x = np.asarray(values)
    except ValueError as error:
        raise InputError("the signal's rows differ in length; give samples x channels") from error
    if x.dtype.kind not in "fiu" or x.ndim not in (1, 2):
        raise InputError(f"the signal is {x.dtype} of shape {x.shape}; give real numbers, as samples x channels")
    return x


def _with_gaps(x: np.ndarray) -> np.ndarray:
    x = x.astype(np.float64)
    return np.where(np.abs(x) < LARGEST, x, np.nan)


class _Stream:
    """Gathers whole hops for an engine, and takes the look-ahead back out of the timing."""

    def __init__(self, engine: Engine, channels: int) -> None:
        self.engine, self.channels = engine, channels
        self._waiting = np.empty((0, channels))
        self._to_skip = engine.graph.lookahead
        self._owed = 0

    def process(self, x: np.ndarray, last: bool = False) -> np.ndarray:
        graph = self.engine.graph
        self._owed += len(x)
        gap = np.full((last * (graph.lookahead + graph.hop), self.channels), np.nan)
        waiting = np.concatenate([self._waiting, x, gap])
        whole = len(waiting) - len(waiting) % graph.hop
        self._waiting = waiting[whole:]
        y = self.engine.process(waiting[:whole].T).T[self._to_skip :][: self._owed]
        self._to_skip = max(self._to_skip - whole, 0)
        self._owed -= len(y)
        return y


class _ResampledStream:
    """Only what is removed goes through the model's rate, so the muscle signal keeps its bandwidth."""

    def __init__(self, stream: _Stream, fs: float) -> None:
        self._stream = stream
        self._down = Resampler(fs, stream.engine.graph.fs, stream.channels)
        self._up = Resampler(stream.engine.graph.fs, fs, stream.channels)
        self._raw = self._converted = np.empty((0, stream.channels))

    def process(self, x: np.ndarray, last: bool = False) -> np.ndarray:
        converted = self._down.process(x, last)
        cleaned = self._stream.process(converted, last)
        due, self._converted = np.split(np.concatenate([self._converted, converted]), [len(cleaned)])
        removed = self._up.process(due - cleaned, last)
        raw, self._raw = np.split(np.concatenate([self._raw, x]), [len(removed)])
        return raw - removed[: len(raw)]
