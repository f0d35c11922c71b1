from argparse import Namespace

from edgeemg.catalog import shipped
from edgeemg.cli.common import Report, decibels, table
from edgeemg.cli.inspect import describe_model


def run(args: Namespace) -> list[Report]:
    return [describe_model(name) for name in shipped()]


def show(models: list[Report]) -> str:
    rows = [
        (
            m["name"],
            m["task"],
            f"{m['parameters']:,}",
            f"{m['bytes'] / 1024:,.0f} KiB",
            f"{m['macs_per_sample']:,}",
            f"{m['delay_ms']:g} ms",
            decibels(m["validation"]["snr_imp_db"]),
        )
        for m in models
    ]
    heading = "name", "removes", "parameters", "weights", "MACs/sample", "delay", "SNR improvement (validation)"
    return table([heading, *rows])
