"""Read and write recordings. The extension chooses the format."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from edgeemg.errors import InputError
from edgeemg.files import atomic
from edgeemg.recordings.recording import Recording

__all__ = ["Recording", "files_of", "handles", "read", "write"]

FORMATS = {".npy": "arrays", ".csv": "tables", ".tsv": "tables", ".txt": "tables", ".hea": "records", ".dat": "records"}


def read(path: str | Path, channels: list[str] | None = None, fs: float | None = None) -> Recording:
    """Read a file, or the named channels of it. `fs` overrides the file's rate, or supplies one."""
    path = _complete(Path(path))
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path")
    try:
        recording = _format(path).read(path)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}; check that file") from error
    if not recording.signal.size:
        raise InputError(f"{path} holds no samples; check how it was exported")
    recording = recording if fs is None else replace(recording, fs=fs)
    return recording if channels is None else recording.select(channels)


def write(path: str | Path, recording: Recording) -> None:
    """Write the whole file, or nothing."""
    path = Path(path)
    module = _format(path)
    with atomic(files_of(path)[0]) as draft:
        module.write(draft, recording)


def check_writable(path: Path) -> None:
    """Refuse a name that `write` would refuse, before the work is done."""
    if check_name := getattr(_format(path), "check_name", None):
        check_name(path)


def handles(path: Path) -> bool:
    return _complete(path).suffix.lower() in FORMATS


def files_of(path: Path) -> list[Path]:
    """Every file that the recording at `path` consists of, the main one first."""
    path = _complete(path)
    return _format(path).files_of(path) if FORMATS.get(path.suffix.lower()) == "records" else [path]


def _complete(path: Path) -> Path:
    """WFDB's own tools name a record without its extension."""
    header = Path(f"{path}.hea")
    return header if not path.exists() and header.is_file() else path


def _format(path: Path) -> ModuleType:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path} is in no known format; use a file that ends in {', '.join(FORMATS)}")
    return import_module(f"edgeemg.recordings.{FORMATS[path.suffix.lower()]}")
