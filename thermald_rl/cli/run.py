"""`run`: the daemon."""

import argparse
from pathlib import Path

from thermald_rl.daemon.paths import default_run_dir, default_state_dir
from thermald_rl.daemon.wakeups import Wakeups


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, metavar="F", help="default /etc/thermald-rl/config.yaml, if any")
    add("--limit", type=float, metavar="°C", help="the temperature limit, whatever the file says")
    add("--model", metavar="F", help="a forecaster from 'train', whatever the file says")
    add("--dry-run", action="store_true", help="decide and report, but change nothing")
    add("--root", type=Path, default=Path("/"), metavar="DIR", help="holds sys and proc")
    add("--state-dir", type=Path, metavar="DIR", help="for what is learned (/var/lib/thermald-rl)")
    add("--run-dir", type=Path, metavar="DIR", help="for sockets and journal (/run/thermald-rl)")
    add("--listen", metavar="HOST:PORT|off", help="where to serve metrics (127.0.0.1:9758)")


def run(args: argparse.Namespace) -> int:
    inbox = Wakeups()
    # Before the slow imports, so that an early SIGHUP does not end the process.
    with inbox.catching_signals():
        return 0 if _serve(args, inbox) else 1


def _serve(args: argparse.Namespace, inbox: Wakeups) -> bool:
    from thermald_rl.daemon.launch import serve
    from thermald_rl.daemon.options import Options, check_flags
    from thermald_rl.linux.files import check_root, is_real

    check_root(args.root)
    options = Options(
        root=args.root,
        run_dir=args.run_dir or default_run_dir(),
        # A trial on a fake board must not displace what was learned of the real one.
        state_dir=args.state_dir or (default_state_dir() if is_real(args.root) else None),
        config=args.config,
        limit_c=args.limit,
        listen=args.listen,
        model=args.model,
        dry_run=args.dry_run,
    )
    check_flags(options)
    return serve(options, inbox)
