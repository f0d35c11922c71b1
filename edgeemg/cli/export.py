from argparse import Namespace

from edgeemg.catalog import load_model, locate
from edgeemg.cli.common import Report
from edgeemg.errors import InputError
from edgeemg.export.onnx_file import export_onnx
from edgeemg.export.tflite_file import export_tflite
from edgeemg.files import check_output


def run(args: Namespace) -> Report:
    model = load_model(args.model)
    hop = model.graph.checked_hop(args.hop)
    kind = args.format or ("tflite" if args.output.suffix.lower() == ".tflite" else "onnx")
    if args.tensorrt and kind != "onnx":
        raise InputError("--tensorrt makes a kind of ONNX file; drop it, or pass --format onnx")
    check_output(args.output, locate(args.model))
    result = (
        export_onnx(model, args.output, hop, args.tensorrt)
        if kind == "onnx"
        else export_tflite(model, args.output, hop)
    )
    return {"output": str(args.output), "format": kind, "hop": hop, "tensorrt": args.tensorrt, **result}


def show(report: Report) -> str:
    kernels = f", on {report['integer_kernels']} integer kernels" if report["integer_kernels"] else ""
    return (
        f"Wrote {report['output']}, with a hop of {report['hop']}. "
        f"In {report['runtime']} it matches the reference engine to {report['agreement_db']:.0f} dB{kernels}."
        + " It follows TensorRT's rules, and was run on the CPU only."
        * report["tensorrt"]
    )
