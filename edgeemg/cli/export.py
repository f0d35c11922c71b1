from argparse import Namespace

from edgeemg.catalog import load_model, locate
from edgeemg.cli.common import Report
from edgeemg.export.onnx_file import export_onnx
from edgeemg.files import check_output


def run(args: Namespace) -> Report:
    model = load_model(args.model)
    check_output(args.output, locate(args.model))
    return {"output": str(args.output), "format": args.format, **export_onnx(model, args.output, args.hop)}


def show(report: Report) -> str:
    kernels = f", on {report['integer_kernels']} integer kernels" if report["integer_kernels"] else ""
    return (
        f"Wrote {report['output']}, with a hop of {report['hop']}. "
        f"In ONNX Runtime it matches the reference engine to {report['agreement_db']:.0f} dB{kernels}."
    )
