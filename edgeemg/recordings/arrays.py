"""NumPy's .npy: samples x channels, or 1-D."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from edgeemg.errors import InputError
from edgeemg.recordings.recording import Recording


def read(path: Path) -> Recording:
    try:
        # Mapping the file checks its header against its size before any memory is spent.
        signal = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, SyntaxError, TokenError) as error:
        raise InputError(
            f"{path} is truncated or is no .npy array of numbers; save it again with numpy.save"
        ) from error
    if signal.dtype.kind not in "fiu" or signal.ndim not in (1, 2):
        raise InputError(f"{path} holds {signal.dtype} of shape {signal.shape}; save real samples x channels")
    if signal.ndim == 2 and signal.shape[1] > max(len(signal), 256):
        raise InputError(f"{path} has shape {signal.shape}, which looks transposed; save samples x channels")
    return Recording.unnamed(np.array(signal))


def write(path: Path, recording: Recording) -> None:
    with path.open("wb") as file:
        np.save(file, recording.signal[:, 0] if recording.one_dimensional else recording.signal)
