"""The command line. Heavy imports wait until a command needs them."""

import argparse
import importlib
import io
import sys
import textwrap
from pathlib import Path

from sweep.common.source import builtin_conf
from sweep.errors import InputError, SweepError

COMMANDS = ("status", "ui", "report", "plot", "data", "fetch", "serve", "audit", "fit", "head", "worker")
HELP = """\
commands:
  python -m sweep                        one run on the default plant: N=288, w_term=1e3
  python -m sweep +grid=quick            a sweep; a rerun does only what is missing
  python -m sweep ... dry_run=true       check config and data, list the runs
  python -m sweep status out=DIR         say how far a sweep is
  python -m sweep ui                     browse the runs in MLflow
  python -m sweep report out=DIR         rebuild the report from stored results
  python -m sweep plot out=DIR run=ID    draw one run
  python -m sweep data ... out=DIR       say how each input was read
  python -m sweep fetch zone=DE-LU latitude=48.8 longitude=9.2 start=2024-09-01 end=2024-09-30
                                         download day-ahead prices and weather
  python -m sweep serve results/advise   run the advised controller for a site, over HTTP
  python -m sweep audit results/site     say what the site paid, and what others would have
  python -m sweep fit results/site 'plant.battery.capacity_kwh=interval(4,12)'
                                         find parameters from what the site measured
  python -m sweep head | worker          make this machine a node of a cluster

grids:
{grids}

plants:
{plants}

examples:
  python -m sweep +grid=advise plant=district_heating step_minutes=30
  python -m sweep +grid=survey plant=home step_minutes=30
  python -m sweep +grid=size plant=home
  python -m sweep N=24 'axes.plant.hp.cop=interval(2.5,4)' sample.runs=16
  python -m sweep +grid=full data.file=site.csv
  python -m sweep 'axes.N=[4,24]' '+axes.plant.battery.capacity_kwh=[1e4,5e4]'
  python -m sweep plant.chp=null '+plant.boiler={{type:gas_boiler,power_kw:3000}}'

exit status: 0 all runs finished, 1 some failed, 2 bad config or data, 130 interrupted
"""


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m sweep",
        description="Closed-loop studies of economic MPC in multi-energy systems.",
        epilog=HELP.format(grids=_shipped("grid"), plants=_shipped("plant")),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("words", nargs="*", metavar="key=value", help="a command, then config overrides")
    parser.add_argument(
        "--config-dir", "-cd", type=Path, help="a folder with your own grid/, plant/ and data/"
    )
    parser.add_argument(
        "--multirun", "-m", action="store_true", help="make N=4,24 or N=range(4,12,4) an axis"
    )
    parser.add_argument("--cfg", "-c", choices=["job"], help="print the config, and run nothing")
    parser.add_argument("--resolve", action="store_true", help="with --cfg: fill in each ${...}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal has € and σ.
    options = parser.parse_intermixed_args(arguments)
    words = options.words
    command = words.pop(0) if words and words[0] in COMMANDS else "run"
    resume = " Run the same command again to resume." if command == "run" else ""
    try:
        from sweep.common.processes import collect_garbage_seldom, interrupt_on_signals

        collect_garbage_seldom()
        interrupt_on_signals()
        return _dispatch(command, words, options)
    except (InputError, SweepError) as error:
        from sweep.common.terminal import complain

        is_input = isinstance(error, InputError)
        complain(f"Error: {error}{'' if is_input else resume}")
        return 2 if is_input else 1
    except KeyboardInterrupt:
        print(f"\nStopped.{resume and ' Finished runs are stored.'}{resume}", file=sys.stderr)
        return 130


def _shipped(group: str) -> str:
    """The names of the shipped files of a group, as a paragraph of the help."""
    names = sorted(path.stem for path in (builtin_conf() / group).glob("*.yaml"))
    text = f"{', '.join(names)}, or the path of a file of your own"
    return textwrap.fill(text, 90, initial_indent="  ", subsequent_indent="  ")


def _dispatch(command: str, words: list[str], options: argparse.Namespace) -> int:
    if command in ("head", "worker"):
        from sweep.commands import node

        node.serve(command, words)
        return 0
    if command == "fetch":
        from sweep.commands.fetch import fetch

        fetch(words)
        return 0
    if command in ("serve", "audit", "fit"):
        importlib.import_module(f"sweep.site.{command}").main(words, options.config_dir)
        return 0
    from sweep.studies import chosen_study, read_request

    run_ids = [word.removeprefix("run=") for word in words if command == "plot" and word.startswith("run=")]
    request = read_request(
        [word for word in words if not (run_ids and word.startswith("run="))],
        options.config_dir,
        multirun=options.multirun,
    )
    if options.cfg:
        print(request.as_yaml(resolve=options.resolve), end="")
        return 0
    if command == "run":
        from sweep.commands.run import run_sweep

        return run_sweep(request, chosen_study(request))
    if command == "ui":
        from sweep.tracking.ui import serve

        serve(request.execution.mlflow)
    elif command == "status":
        from sweep.commands.status import print_status

        print_status(request.out)
    elif command == "data":
        from sweep.commands.data import describe_inputs

        describe_inputs(request)
    elif command == "report":
        from sweep.commands.report import rebuild_report

        rebuild_report(request)
    else:
        from sweep.commands.report import plot_runs

        plot_runs(request, run_ids)
    return 0
