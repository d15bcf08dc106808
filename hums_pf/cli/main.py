"""Picks the command, and turns errors into one message and an exit status."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from hums_pf import __version__
from hums_pf.errors import HumsError, InputError, needs_ground_extra, printable

# Each is a module of `commands` with EXAMPLE, configure(parser) and run(args).
COMMANDS = {
    "demo": "the UH-60 carrier plate, start to end",
    "replay": "one estimate per row of a log",
    "run": "the on-board service",
    "board": "play a log as the acquisition board would",
    "history": "the estimates that the service recorded",
    "state": "inspect, export or renew the service's state folder",
    "maintain": "record a gauge reading or other maintenance on a monitored part",
    "profile": "latency on this computer",
    "compile": "compile the kernels now, so that power-up need not",
    "fit": "a calibration from run-to-failure data",
    "evaluate": "scores against the true ends of life",
    "features": "condition indicators from raw vibration",
    "index": "fit or apply a health index",
    "usage": "one equivalent load per cycle, from a torque trace",
    "report": "one self-contained HTML page",
}
_INTERRUPTED = 130


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="hums-pf",
        description="Remaining useful life from vibration features, by particle filter.",
        epilog="example:\n  hums-pf demo",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"hums-pf {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        # Only the chosen command is imported: the service must not load the ground tools.
        if arguments and arguments[0] == name:
            module = import_module(f"hums_pf.cli.commands.{name}")
            example = "\n".join(f"  {line.strip()}" for line in module.EXAMPLE.strip().splitlines())
            command.description = module.__doc__
            command.epilog = f"example:\n{example}"
            command.set_defaults(run_command=module.run)
            module.configure(command)
    if not arguments:
        parser.exit(2, parser.format_help())
    return parser.parse_args(arguments)


def _complain(message: object, status: int) -> int:
    print(f"hums-pf: {printable(str(message))}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with needs_ground_extra("this command"):
            args = _parse(sys.argv[1:] if argv is None else argv)
            status: int = args.run_command(args)
        sys.stdout.flush()
    except InputError as error:
        return _complain(error, 2)
    except HumsError as error:
        return _complain(error, 1)
    except BrokenPipeError:
        # The reader has had enough. Python flushes stdout again at exit, so give it a sink.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        return _complain(f"{error.filename}: {error.strerror}" if error.filename else error, 2)
    except OSError as error:
        return _complain(error, 1)
    except MemoryError:
        return _complain("out of memory; try fewer particles", 1)
    except KeyboardInterrupt:
        return _complain("interrupted", _INTERRUPTED)
    return status
