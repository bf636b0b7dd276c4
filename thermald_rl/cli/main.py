"""The `thermald-rl` command. Only the chosen command's module is imported.

Each module has `configure(parser)` and `run(args) -> int`.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from thermald_rl import __version__
from thermald_rl.errors import Failure, InputError

COMMANDS = {
    "demo": "run the daemon on a fake board, beside the stock governor",
    "probe": "show what was found, what will be used and what is missing",
    "run": "run the daemon",
    "status": "show temperatures, caps and what is limiting each device",
    "restore": "undo what a dead daemon left",
    "check-config": "check a configuration file",
    "feed": "report frames from a pipe or from ffmpeg",
    "record": "write a trace of this machine",
    "replay": "dry-run against a recording",
    "what-if": "estimate from a recording what a limit would cost",
    "report": "write an HTML page from a recording, replay or comparison",
    "fit": "identify the thermal model from a recording",
    "train": "train the LSTM power forecaster",
    "simulate": "run one fake board, workload and governor",
    "compare": "simulate governors side by side",
}
# The service is installed without these.
OFFLINE_LIBRARIES = ("matplotlib", "rich", "scipy")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee '{self.prog} --help'.")


def _dispatch(argv: Sequence[str]) -> int:
    parser = _Parser(prog="thermald-rl", description="Keep a Linux board under a temperature.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv and argv[0] == name:
            module = importlib.import_module(f"thermald_rl.cli.{name.replace('-', '_')}")
            module.configure(command)
            command.set_defaults(handler=module.run)
    args = parser.parse_args(argv or ["--help"])
    status: int = args.handler(args)
    sys.stdout.flush()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are tiny: BLAS threads would only add memory and wake-ups.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an ASCII locale has no °
    try:
        return _dispatch(sys.argv[1:] if argv is None else argv)
    except Failure as error:
        print(f"thermald-rl: {error}", file=sys.stderr)
        return error.exit_status
    except ModuleNotFoundError as error:
        library = (error.name or "").partition(".")[0]
        if library not in OFFLINE_LIBRARIES:
            raise
        mends = f"sudo apt install python3-{library}"
        if sys.prefix != sys.base_prefix:  # a virtual environment does not see apt's libraries
            mends = f"{sys.executable} -m pip install {library}"
        print(f"thermald-rl: this command needs {library}. Run: {mends}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader left, as `head` does. Keep the interpreter's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"thermald-rl: {where}{error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
