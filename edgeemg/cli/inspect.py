from argparse import Namespace
from pathlib import Path

import numpy as np

from edgeemg import recordings
from edgeemg.catalog import load_model, locate, shipped
from edgeemg.cli.common import Report, decibels, table
from edgeemg.engines import DEFAULT_ENGINE
from edgeemg.errors import InputError
from edgeemg.graph import cost


def run(args: Namespace) -> Report:
    if args.subject not in shipped() and recordings.handles(Path(args.subject)):
        return describe_recording(args.subject, args.fs)
    try:
        return describe_model(args.subject)
    except InputError as error:
        if Path(args.subject).suffix in ("", ".safetensors"):
            raise
        raise InputError(f"{error}; a recording must end in {', '.join(recordings.FORMATS)}") from error


def describe_model(name: str) -> Report:
    model = load_model(name)
    graph = model.graph
    return {
        "name": name,
        "task": model.task,
        "architecture": model.architecture,
        "precision": "int8" if graph.quantised else "float32",
        "parameters": cost.parameters(graph),
        "macs_per_sample": cost.macs_per_sample(graph),
        "bytes": cost.weight_bytes(graph),
        "state_bytes": cost.state_bytes(graph),
        "file_bytes": locate(name).stat().st_size,
        "fs": graph.fs,
        "hop": graph.hop,
        "lookahead": graph.lookahead,
        "delay_ms": 1000 * (graph.lookahead + graph.hop) / graph.fs,
        "engine": DEFAULT_ENGINE,
        "sha256": model.sha256.hex(),
        "float_sha256": model.float_model.sha256.hex() if model.float_model else None,
        "validation": model.validation,
        "recipe": model.recipe,
        "credits": model.credits,
    }


def describe_recording(name: str, fs: float | None) -> Report:
    recording = recordings.read(name, fs=fs)
    channels = []
    for label, unit, x in zip(recording.channels, recording.units, recording.signal.T, strict=True):
        present = x[np.isfinite(x)].astype(np.float64)
        rms = float(present.std()) if present.size else 0.0
        flat = not present.size or bool(present.min() == present.max())
        channels.append({"name": label, "unit": unit, "rms": rms, "gaps": x.size - present.size, "flat": flat})
    return {"name": name, "fs": recording.fs, "samples": len(recording.signal), "channels": channels}


def show(report: Report) -> str:
    return _show_recording(report) if "channels" in report else _show_model(report)


def _show_model(r: Report) -> str:
    rows = [
        ("model", f"{r['name']} ({r['architecture'].get('name')}, {r['precision']}, removes {r['task']})"),
        ("size", f"{r['parameters']:,} parameters, {r['macs_per_sample']:,} MACs a sample"),
        ("memory", f"{r['bytes']:,} bytes of weights, {r['state_bytes']:,} bytes of state a channel"),
        ("delay", f"{r['delay_ms']:g} ms: look-ahead {r['lookahead']} and hop {r['hop']} samples at {r['fs']} Hz"),
        ("engine", r["engine"]),
        ("score", f"{decibels(r['validation'].get('snr_imp_db'))} SNR improvement on its validation data"),
        ("hash", r["sha256"]),
        *([("float model", r["float_sha256"])] if r["float_sha256"] else []),
        *(("" if i else "trained on", credit) for i, credit in enumerate(r["credits"])),
    ]
    return table(rows)


def _show_recording(r: Report) -> str:
    rate = f"{r['samples'] / r['fs']:g} s at {r['fs']:g} Hz" if r["fs"] else "rate not stated: give --fs to denoise"
    rows = [(c["name"], c["unit"] or "-", "flat" if c["flat"] else f"{c['rms']:.4g}", c["gaps"]) for c in r["channels"]]
    return f"{r['name']}: {r['samples']:,} samples, {rate}\n" + table([("channel", "unit", "RMS", "missing"), *rows])
