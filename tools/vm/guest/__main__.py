"""Runs the checks that are named, each on a fresh driver with the service stopped."""

import os
import sys
import time
import traceback
from collections.abc import Callable

from tools.vm.guest import CHECKS, board, service


def _attempt(check: Callable[[], str]) -> tuple[bool, str]:
    with board.cleanup:
        try:
            board.set_big_online(True)
            board.reload_driver()
            service.systemctl("reset-failed", check=False)
            return True, check()
        except Exception:
            log = board.run("journalctl --unit thermald-rl --lines 25 --output cat").stdout
            return False, f"\n{traceback.format_exc()}{log}"
        finally:
            service.systemctl("stop", check=False)


def main(names: list[str]) -> int:
    if not os.path.ismount("/share") or not os.path.exists("/share/vsoc.ko"):
        sys.exit("These checks run only in the guest: use python -m tools.vm.")
    print(f"Linux {os.uname().release}", flush=True)
    failed = 0
    for name in names:
        started_s = time.monotonic()
        passed, seen = _attempt(CHECKS[name])
        failed += not passed
        took_s = time.monotonic() - started_s
        print(f"{'ok  ' if passed else 'FAIL'} {name} ({took_s:.0f} s): {seen}", flush=True)
    print(f"{len(names) - failed} passed, {failed} failed")
    return int(failed > 0)


sys.exit(main(sys.argv[1:]))
