from argparse import Namespace
from contextlib import nullcontext
from dataclasses import fields

from edgeemg.bridge.host import DEFAULT_TIMEOUT, Host
from edgeemg.bridge.links import DEFAULT_BAUD, SerialLink
from edgeemg.bridge.loopback import loopback
from edgeemg.bridge.verify import Plan, verify
from edgeemg.catalog import load_model, locate
from edgeemg.cli.common import Report, announce_data, decibels, table
from edgeemg.data import load_sources
from edgeemg.errors import InputError


def run(args: Namespace) -> Report:
    if args.port is not None and args.engine:
        raise InputError("the device on --port has its own engine; pass --engine to `serve` there")
    model = load_model(args.model)
    plan = Plan(**{f.name: value for f in fields(Plan) if (value := getattr(args, f.name)) is not None})
    model.graph.checked_hop(plan.hop)
    sources = load_sources(args.data, "val", model.task)
    local = args.port is None
    with (
        loopback(locate(args.model), args.engine) if local else nullcontext(args.port) as port,
        SerialLink(port, args.baud or DEFAULT_BAUD) as link,
    ):
        report = verify(model, Host(link, args.timeout or DEFAULT_TIMEOUT), sources, plan)
    return report | {"loopback": local, "data": announce_data(args.data)}


def show(report: Report) -> str:
    device, plan, frames, scores = report["device"], report["plan"], report["frames"], report["snr_imp_db"]
    note = " (emulated)" * report["emulated"] + " (a process on this machine, not a board)" * report["loopback"]
    setting = [
        ("Device", f"{device['board']}, {device['engine']}, on {device['port']}{note}"),
        (
            "Signals",
            f"{plan['cases']} mixtures of {plan['seconds']:g} s ({report['data']}), {plan['hop']} samples a frame",
        ),
        ("Frames", f"{frames['sent']} sent, {frames['retried']} retried, {frames['lost']} lost"),
    ]
    quality = [
        ("", "float reference", "INT8 on the host", "device"),
        ("SNR improvement", *(decibels(scores[name]) for name in ("float", "int8", "device"))),
    ]
    title = "emulated time, ms" if report["emulated"] else "time, ms"
    timing = [[title, "p50", "p99", "max", f"over the {report['deadline_us'] / 1000:g} ms deadline"]]
    for name, spread in report["latency_us"].items():
        times = ["-" if us is None else f"{us / 1000:.2f}" for us in spread.values()]
        timing.append([name.replace("_", " "), *times, str(report["missed_deadlines"][name])])
    checks = [
        ("ok" if c["passed"] else "FAIL", c["name"], c["measured"], f"(needs {c['threshold']})")
        for c in report["checks"]
    ]
    failure = next((check for check in report["checks"] if not check["passed"]), None)
    verdict = f"FAILED on {failure['name']}: {failure['remedy']}" if failure else "PASSED"
    return "\n\n".join([table(setting), table(quality), table(timing), table(checks), verdict])
