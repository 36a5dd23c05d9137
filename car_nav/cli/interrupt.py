"""Ctrl-C."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STATUS = 130
MESSAGE = "car-nav: interrupted"
_RESTORE_TERMINAL = "\r\x1b[2K\x1b[?25h"  # erase the progress bar, and show the cursor


@contextmanager
def exiting_at_once() -> Iterator[None]:
    """For work that leaves nothing to clean up. A KeyboardInterrupt as compiled code returns can crash Python."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _exit)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _exit(*_: object) -> None:
    os.write(2, f"{_RESTORE_TERMINAL if os.isatty(2) else ''}{MESSAGE}\n".encode())
    os._exit(STATUS)
