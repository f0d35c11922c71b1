"""WFDB records: a .hea header and its signal files."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import wfdb

from edgeemg.errors import InputError
from edgeemg.recordings.recording import Recording

FULL_SCALE, MISSING = 2**30, -(2**31)  # in format 32
NO_UNIT = "NU"


def files_of(path: Path) -> list[Path]:
    """The header, the data file that `write` would give it, and any others that it names."""
    header, named = path.with_suffix(".hea"), []
    with suppress(OSError):
        lines = header.read_text(errors="replace").splitlines()
        named = [line.split()[0] for line in lines if line.strip() and not line.lstrip().startswith("#")][1:]
    return [header, path.with_suffix(".dat"), *(file for name in named if (file := path.parent / name).is_file())]


def read(path: Path) -> Recording:
    try:
        record = wfdb.rdrecord(str(path.resolve().with_name(path.stem)))
        signal = np.array(record.p_signal, float, ndmin=2)
        names = [name or str(i + 1) for i, name in enumerate(record.sig_name)]
    except OSError:
        raise
    except Exception as error:  # wfdb raises many kinds, bare Exception among them
        raise InputError(f"{path} is no whole WFDB record ({error}); copy its header and data again") from error
    if max(record.samps_per_frame or [1]) > 1:
        raise InputError(f"{path} has several samples a frame, which would be averaged; save it at one rate")
    return Recording(signal, float(record.fs), names, ["" if unit == NO_UNIT else unit for unit in record.units])


def check_name(path: Path) -> None:
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise InputError(f"WFDB cannot name a record {path.stem!r}; use letters, digits, hyphens and underscores")


def write(path: Path, recording: Recording) -> None:
    check_name(path)
    if recording.fs is None:
        raise InputError("a WFDB record needs a sampling rate; set the recording's fs")
    signal = recording.signal.astype(np.float64)
    present = np.isfinite(signal)
    peaks = np.abs(signal).max(axis=0, initial=0, where=present)
    gains = 10 ** np.floor(np.log10(FULL_SCALE / np.where(peaks > 0, peaks, 1)))
    try:
        wfdb.wrsamp(
            path.stem,
            fs=recording.fs,
            units=[_ascii(unit).replace(" ", "_") or NO_UNIT for unit in recording.units],
            sig_name=[_ascii(name) for name in recording.channels],
            d_signal=np.where(present, np.rint(signal * gains), MISSING).astype(np.int64),
            fmt=["32"] * len(gains),
            adc_gain=gains.tolist(),
            baseline=[0] * len(gains),
            write_dir=str(path.parent),
        )
    except ValueError as error:
        raise InputError(f"WFDB cannot hold this recording ({error}); write .csv instead") from error


def _ascii(text: str) -> str:
    """wfdb reads headers as ASCII and drops the rest, which would turn microvolts into volts."""
    return re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", text).encode("ascii", "replace").decode()
