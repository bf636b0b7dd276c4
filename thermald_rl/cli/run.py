"""`run`: the daemon."""

import argparse
from pathlib import Path
from typing import Any, get_args

from thermald_rl import config
from thermald_rl.daemon.monitor.without_tls import import_prometheus_client
from thermald_rl.daemon.options import Options
from thermald_rl.daemon.paths import default_run_dir, default_state_dir
from thermald_rl.daemon.wakeups import Wakeups
from thermald_rl.errors import Failure, InputError
from thermald_rl.linux import capabilities
from thermald_rl.linux.files import check_root, is_real
from thermald_rl.linux.perf import open_counters
from thermald_rl.settings import Celsius, Watts


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, metavar="F", help="default /etc/thermald-rl/config.yaml, if any")
    add("--limit", type=float, metavar="°C", help="the temperature limit, whatever the file says")
    add("--power-limit", type=float, metavar="WATTS", help="the power budget, likewise")
    add("--model", metavar="F", help="a forecaster from 'train', likewise")
    add("--dry-run", action="store_true", help="decide and report, but change nothing")
    add("--root", type=Path, default=Path("/"), metavar="DIR", help="holds sys and proc")
    add("--state-dir", type=Path, metavar="DIR", help="for what is learned (/var/lib/thermald-rl)")
    add("--run-dir", type=Path, metavar="DIR", help="for sockets and journal (/run/thermald-rl)")
    add("--listen", metavar="HOST:PORT|off", help="where to serve metrics (127.0.0.1:9758)")


def run(args: argparse.Namespace) -> int:
    wakeups = Wakeups()
    # Before the slow imports, so that an early SIGHUP does not end the process.
    with wakeups.catching_signals():
        options = _options(args)
        # No thread, socket or configuration comes before this, and not numpy, which may start some.
        counters = open_counters() if is_real(args.root) else None
        try:
            capabilities.drop()
        except OSError as error:
            raise Failure(
                f"cannot give up CAP_SYS_ADMIN and CAP_PERFMON: {error.strerror}.\n"
                "Allow the capset and prctl system calls, or start without these capabilities."
            ) from None
        import_prometheus_client()
        from thermald_rl.daemon.service import serve

        return 0 if serve(options, wakeups, counters) else 1


def _options(args: argparse.Namespace) -> Options:
    """The flags are held to the rules of the keys that they replace."""
    check_root(args.root)
    if args.listen is not None and (problem := config.listen_problem(args.listen)):
        raise InputError(f"--listen: {problem}")
    _check_range("--limit", args.limit, Celsius, "degrees Celsius")
    _check_range("--power-limit", args.power_limit, Watts, "watts")
    flags = {"limit_c": args.limit, "power_limit_w": args.power_limit, "listen": args.listen}
    return Options(
        root=args.root,
        run_dir=args.run_dir or default_run_dir(),
        # A trial on a fake board must not displace what was learned of the real one.
        state_dir=args.state_dir or (default_state_dir() if is_real(args.root) else None),
        config=args.config,
        overrides={key: value for key, value in flags.items() if value is not None},
        model=args.model,
        dry_run=args.dry_run,
    )


def _check_range(flag: str, value: float | None, annotated: Any, unit: str) -> None:
    low, high = get_args(annotated)[1]
    if value is not None and not low <= value <= high:
        raise InputError(f"{flag} {value:g} is out of range. Give {unit}, from {low} to {high}.")
