"""Every command's arguments. Nothing heavy is imported here."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from edgeemg import __version__
from edgeemg.engines import DEFAULT_ENGINE, ENGINES

MODEL = "a shipped name (see `edgeemg models`) or a model file"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"edgeemg: {message}; see `{self.prog} --help`\n")


def _number(kind: type, lowest: float, highest: float = math.inf) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest or value == math.inf:
            limits = f"from {lowest:g}" + f" to {highest:g}" * (highest < math.inf)
            raise argparse.ArgumentTypeError(f"{text!r} is not a {'whole ' * (kind is int)}number {limits}")
        return value

    return parse


_SHARED: dict[str, dict[str, Any]] = {
    "--baud": {"type": _number(int, 300), "help": "the serial line's speed (default: 921600)"},
    "--data": {"type": Path, "metavar": "DIR", "help": "a corpus of WFDB records (default: simulated signals)"},
    "--device": {"metavar": "D", "help": "cpu, cuda, cuda:1, ... (default: cuda if there is one)"},
    "--engine": {"metavar": "E", "help": f"{', '.join(ENGINES)} (default: {DEFAULT_ENGINE})"},
    "--fs": {"type": _number(float, 1e-3), "metavar": "HZ", "help": "the sampling rate; overrides the file's"},
    "--hop": {"type": int, "metavar": "N", "help": "samples a call (default: the model's smallest)"},
    "--json": {"action": "store_true", "help": "print only JSON on standard output"},
    "--keep": {"type": _number(float, 0, 1), "metavar": "SHARE", "help": "prune to this share of the MACs"},
    "--recipe": {"help": "a shipped recipe's name or a TOML file (default: the network's own)"},
    "--seed": {"type": _number(int, 0, 2**32), "metavar": "N", "help": "overrides the recipe's seed"},
    "--steps": {"type": _number(int, 0), "metavar": "N", "help": "overrides the recipe's steps"},
}


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="edgeemg", description="Neural sEMG denoisers for edge devices.")
    parser.add_argument("--version", action="version", version=f"edgeemg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *shared: str) -> Callable[..., Any]:
        """Add a command, and return the function that adds its own arguments."""
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for flag in (*shared, "--json"):
            sub.add_argument(flag, **_SHARED[flag])
        return sub.add_argument

    def output(add: Callable[..., Any], summary: str, **options: Any) -> None:
        add("-o", "--output", type=Path, metavar="PATH", help=summary, **options)

    add = command("demo", "quantise, export and verify a model, with no data and no board")
    output(add, "the folder for the results (default: %(default)s)", default=Path("edgeemg-demo"))

    add = command("denoise", "clean a recording", "--fs", "--engine")
    add("input", type=Path, metavar="IN", help="a .npy, CSV or WFDB recording")
    output(add, "the cleaned recording; the extension chooses its format", required=True)
    add("--model", help=f"{MODEL} (default: tiny-int8)")
    add("--channels", metavar="A,B", help="names, or numbers from 1, to clean; the others are copied")
    add("--plot", type=Path, metavar="PNG", help="draw the signal before and after")

    command("models", "list the shipped models")

    add = command("inspect", "describe a model or a recording", "--fs")
    add("subject", metavar="MODEL|RECORDING")

    training = "--data", "--steps", "--seed", "--device"
    add = command("train", "train a float model", *training)
    add("recipe", metavar="NAME|RECIPE", help="a shipped recipe's name or a TOML file")
    output(add, "the model file; the loss log and checkpoint go beside it", required=True)
    add("--resume", action="store_true", help="go on from the checkpoint, if there is one")

    add = command("prune", "remove channels from a float model, and fine-tune it", "--keep", "--recipe", *training)
    add("model", metavar="MODEL", help=MODEL)
    output(add, "the pruned model file", required=True)

    add = command("qat", "make an INT8 model by quantisation-aware training", "--keep", "--recipe", *training)
    add("model", metavar="MODEL", help=MODEL)
    output(add, "the INT8 model file (default: MODEL-int8.safetensors)")

    add = command("export", "write a model for another runtime, and test it there", "--hop")
    add("model", metavar="MODEL", help=MODEL)
    add("--format", choices=["onnx", "tflite"], help="(default: by the file's extension, else onnx)")
    add("--tensorrt", action="store_true", help="write the ONNX variant that follows TensorRT's rules")
    output(add, "the file to write", required=True)

    add = command("serve", "be the board: run a model for a host on a serial line", "--baud", "--engine")
    add("model", metavar="MODEL", help=MODEL)
    add("--port", required=True, help="a serial port; or `pty` or `socket`, to open one on this machine")
    add("--board", help="the name to give in the hello (default: detected)")
    add("--until-eof", action="store_true", help="stop when standard input closes")

    add = command("verify", "prove that a device computes a model, in time", "--data", "--baud", "--hop", "--engine")
    add("model", metavar="MODEL", help=MODEL)
    add("--port", help="the device's serial port (default: start `serve` here, with --engine)")
    add("--cases", type=_number(int, 1, 256), metavar="N", help="mixtures to replay (default: 8)")
    add("--seconds", type=_number(float, 1, 600), metavar="S", help="the length of each (default: 5)")
    add("--channels", type=_number(int, 1, 256), metavar="N", help="mixtures to send side by side (default: 1)")
    add("--timeout", type=_number(float, 0.1), metavar="S", help="how long to wait for a reply (default: 5)")
    add("--max-loss-db", type=_number(float, 0), metavar="DB", help="INT8 may lose this against float (default: 0.5)")
    add("--max-missed-percent", type=_number(float, 0, 100), metavar="P", help="of deadlines (default: 1)")
    add("--min-agreement-db", type=_number(float, 0), metavar="DB", help="for a runtime with its own rounding")
    add("--exact", action="store_true", help="fail unless the device matches the host bit for bit")
    return parser
