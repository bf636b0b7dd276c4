"""Logging that a stalled terminal or journal cannot turn into a stalled control loop."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from thermald_rl.daemon.threads import Threads, Worker
from thermald_rl.text import printable

MAX_WAITING_LINES = 256
MAX_LINE_CHARS = 1000
FLUSH_S = 1.0
STDERR = 2

_SYSLOG_LEVELS = {logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class _Handler(logging.Handler):
    def __init__(self, worker: Worker) -> None:
        super().__init__()
        self._worker = worker
        self._to_journal = _stderr_is_journal()

    def emit(self, record: logging.LogRecord) -> None:
        self._worker.submit(lambda: self._write(record))

    def _write(self, record: logging.LogRecord) -> None:
        if self._to_journal:
            prefix = f"<{_SYSLOG_LEVELS.get(record.levelno, 6)}>"
        else:
            prefix = time.strftime("%H:%M:%S ", time.localtime(record.created))
            prefix += f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        lines = [record.getMessage().replace("\n", " ")]
        if record.exc_info:
            lines += logging.Formatter().formatException(record.exc_info).split("\n")
        text = "".join(f"{prefix}{printable(line, MAX_LINE_CHARS)}\n" for line in lines)
        with suppress(OSError):
            os.write(STDERR, text.encode(errors="backslashreplace"))


@contextmanager
def logging_to_stderr(threads: Threads) -> Iterator[None]:
    worker = threads.worker("log", MAX_WAITING_LINES)
    handler = _Handler(worker)
    logger = logging.getLogger("thermald_rl")
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        worker.finish(FLUSH_S)


def _stderr_is_journal() -> bool:
    try:
        stream = os.fstat(STDERR)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
