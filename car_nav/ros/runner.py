"""The main loop of every node."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from car_nav.core.errors import InputError
from car_nav.ros.table import BAD_INPUT

_LAST_WORDS = 3  # s that a node gets to finish, even in the middle of compiling
_CLEARING_UP = 10  # s for the rest, once the last stop is sent


def run_node(make: Callable[[], Any]) -> int:
    """Spin until SIGINT or SIGTERM. rclpy's own handlers would close the context before a last stop is sent."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()
    ending = _watch_signals(lambda: executor.create_task(lambda: None))
    try:
        node = make()
    except InputError as error:
        print(f"car_nav: {error}", file=sys.stderr)
        return BAD_INPUT
    executor.add_node(node)
    try:
        while not ending.is_set():
            executor.spin_once()
    finally:
        node.close()
        signal.alarm(_CLEARING_UP)
        # Lets the results of the goals that have just ended leave.
        for _ in range(10):
            executor.spin_once(timeout_sec=0.005)
        node.destroy_node()
        rclpy.shutdown()
    return 0


def _watch_signals(wake: Callable[[], object]) -> threading.Event:
    """On a thread, because Python's handlers do not run while the executor waits."""
    ending = threading.Event()
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        os.read(reader, 1)
        signal.alarm(_LAST_WORDS)
        ending.set()
        wake()

    threading.Thread(target=watch, daemon=True).start()
    return ending
