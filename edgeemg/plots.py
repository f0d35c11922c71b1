"""Pictures of a signal before and after cleaning."""

from pathlib import Path

import numpy as np

from edgeemg.errors import InputError
from edgeemg.files import atomic

MOST_CHANNELS, MOST_SECONDS = 6, 10


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot draw {path}; end its name in .png, .svg or .pdf")


def before_and_after(
    path: Path, before: np.ndarray, after: np.ndarray, fs: float, names: list[str], truth: np.ndarray | None = None
) -> None:
    """Draw the start of the first few channels. Signals are samples x channels."""
    from matplotlib.figure import Figure  # slow to import, and most runs draw nothing

    shown, length = names[:MOST_CHANNELS], min(len(before), round(MOST_SECONDS * fs))
    seconds = np.arange(length) / fs
    figure = Figure(figsize=(13, 0.6 + 2.3 * len(shown)), layout="constrained")
    rows = figure.subplots(len(shown), 2, sharex=True, squeeze=False)
    for channel, (name, (left, right)) in enumerate(zip(shown, rows, strict=True)):
        left.plot(seconds, before[:length, channel], color="tab:gray", linewidth=0.6)
        right.plot(seconds, after[:length, channel], color="tab:blue", linewidth=0.6, label="cleaned")
        if truth is not None:
            error = (after - truth)[:length, channel]
            right.plot(seconds, error, color="tab:orange", linewidth=0.6, label="error against the true sEMG")
            right.legend(loc="upper right", ncols=2)
        half = np.ptp(left.get_ylim()) / 2  # one scale for both, though the offset is gone
        right.set_ylim(-half, half)
        left.set_title(f"{name}: before", loc="left", parse_math=False)
        right.set_title("after", loc="left")
    for axis in rows[-1]:
        axis.set_xlabel("seconds")
    if len(names) > len(shown) or length < len(before):
        figure.suptitle(f"The first {length / fs:g} s of {len(shown)} of {len(names)} channels")
    with atomic(path) as draft:
        figure.savefig(draft, dpi=110)
