from argparse import Namespace
from dataclasses import replace

from edgeemg.cli.common import Report, announce_data, decibels
from edgeemg.files import check_output
from edgeemg.training.checkpoint import log_path
from edgeemg.training.recipe import find_recipe, read_recipe
from edgeemg.training.train import train


def run(args: Namespace) -> Report | None:
    source = find_recipe(args.recipe, "train")
    recipe = read_recipe(source)
    recipe = replace(recipe, training=recipe.training.overridden(steps=args.steps, seed=args.seed))
    check_output(args.output, source)
    data = announce_data(args.data)
    if not (model := train(recipe, args.data, args.output, args.device, args.resume)):
        return None
    return {"output": str(args.output), "log": str(log_path(args.output)), "data": data, **model.validation}


def show(report: Report) -> str:
    return (
        f"Wrote {report['output']} and {report['log']}\n"
        f"SNR improvement on validation data ({report['data']}): {decibels(report['snr_imp_db'])}"
    )
