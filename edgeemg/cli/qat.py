from argparse import Namespace
from pathlib import Path

from edgeemg.catalog import load_model, locate
from edgeemg.cli.common import Report, announce_data, decibels, table
from edgeemg.console import log
from edgeemg.errors import InputError
from edgeemg.files import check_output
from edgeemg.graph.model import Model
from edgeemg.quantization.qat import quantise
from edgeemg.training.recipe import Recipe, find_recipe, read_recipe

LARGE_LOSS_DB = 0.5


def run(args: Namespace) -> Report | None:
    model, source = load_model(args.model), locate(args.model)
    if model.graph.quantised:
        raise InputError(f"{args.model} is INT8 already; give the float model that it came from")
    recipe = read_recipe(find_recipe(args.recipe or model.architecture["name"], "quantize"))
    output = args.output or Path(f"{source.stem}-int8.safetensors")
    check_output(output, source)
    return quantise_to(output, model, recipe.with_training(steps=args.steps, seed=args.seed), args.data, args.device)


def quantise_to(output: Path, model: Model, recipe: Recipe, corpus: Path | None, device: str | None) -> Report | None:
    data = announce_data(corpus)
    if not (int8 := quantise(model, recipe, corpus, device)):
        return None
    int8.save(output)
    scores = {"float": int8.validation["float_snr_imp_db"], "int8": int8.validation["snr_imp_db"]}
    loss = scores["float"] - scores["int8"]
    if not loss <= LARGE_LOSS_DB:
        log.warning(
            "\n*** WARNING: INT8 loses %.2f dB against float. Before you deploy it, run again with more --steps "
            "and with --data from your own electrodes. ***\n",
            loss,
        )
    return {"output": str(output), "data": data, "snr_imp_db": scores, "loss_db": loss}


def show(report: Report) -> str:
    scores = report["snr_imp_db"]
    rows = (
        ("  float", decibels(scores["float"])),
        ("  INT8", decibels(scores["int8"])),
        ("  loss", decibels(report["loss_db"])),
    )
    return f"SNR improvement on validation data ({report['data']})\n{table(rows)}\nWrote {report['output']}"
