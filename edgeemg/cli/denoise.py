from argparse import Namespace
from dataclasses import replace

import numpy as np

from edgeemg import plots, recordings
from edgeemg.catalog import DEFAULT_MODEL, load_model, locate
from edgeemg.cli.common import Report
from edgeemg.denoiser import denoise
from edgeemg.errors import InputError
from edgeemg.files import check_output


def run(args: Namespace) -> Report:
    name = args.model or DEFAULT_MODEL
    model, recording = load_model(name), recordings.read(args.input, fs=args.fs)
    if recording.fs is None:
        raise InputError(f"{args.input} does not state its sampling rate; give it with --fs HZ")
    recordings.check_writable(args.output)
    for path in [*recordings.files_of(args.output), *filter(None, [args.plot])]:
        check_output(path, *recordings.files_of(args.input), locate(name))
    if args.plot:
        plots.check_name(args.plot)
    columns = recording.measured() if args.channels is None else recording.find(args.channels.split(","))
    if not columns:
        raise InputError(f"{args.input} seems to hold only time; name the channels to clean with --channels")

    cleaned = denoise(recording.signal[:, columns], recording.fs, model, args.engine)
    copied = [channel for i, channel in enumerate(recording.channels) if i not in columns]
    # Copied columns, such as time stamps, may need more digits than float32 has.
    signal = recording.signal.astype(np.result_type(recording.signal, np.float32) if copied else np.float32)
    signal[:, columns] = cleaned
    recordings.write(args.output, replace(recording, signal=signal))
    names = [recording.channels[i] for i in columns]
    if args.plot:
        plots.before_and_after(args.plot, recording.signal[:, columns], cleaned, recording.fs, names)
    shape = {"samples": len(signal), "fs": recording.fs}
    return {"output": str(args.output), "model": name, **shape, "cleaned": names, "copied": copied}


def show(report: Report) -> str:
    count, copied = len(report["cleaned"]), report["copied"]
    return (
        f"Wrote {report['output']}: {count} channel{'s' * (count != 1)} of {report['samples'] / report['fs']:g} s "
        f"at {report['fs']:g} Hz, cleaned by {report['model']}"
        + (f"; copied {', '.join(map(repr, copied))} unchanged" if copied else "")
    )
