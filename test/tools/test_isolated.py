import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

ISOLATED = Path(__file__).parents[2] / "tools/isolated"


def isolated(*command, **options):
    return subprocess.run([ISOLATED, *command], capture_output=True, text=True, **options)


def test_arguments_and_exit_status_pass_through():
    done = isolated("sh", "-c", 'echo "$1"; exit 7', "sh", "two  words $HOME")
    assert (done.returncode, done.stdout) == (7, "two  words $HOME\n")


def test_no_command_gives_the_usage():
    done = isolated()
    assert done.returncode == 2
    assert "usage" in done.stderr


def test_a_signal_reaches_the_command():
    script = "import signal, time; signal.signal(15, lambda *_: exit(42)); print(flush=True); time.sleep(30)"
    with subprocess.Popen([ISOLATED, sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 42


def test_network_and_shared_memory_are_private():
    with tempfile.NamedTemporaryFile(dir="/dev/shm"):
        done = isolated("sh", "-c", "ls -A /dev/shm; readlink /proc/self/ns/net")
    if done.stderr:
        pytest.skip("this machine allows no private network")
    (network,) = done.stdout.split()
    assert network != os.readlink("/proc/self/ns/net")


def test_the_fall_back_is_announced_and_stays_on_this_machine(tmp_path):
    refusal = tmp_path / "unshare"
    refusal.write_text("#!/bin/sh\necho not permitted >&2\nexit 1\n")
    refusal.chmod(0o755)
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "ROS_STATIC_PEERS": "localhost"}
    done = isolated("sh", "-c", "echo $ROS_AUTOMATIC_DISCOVERY_RANGE$ROS_STATIC_PEERS", env=env)
    assert done.stdout == "LOCALHOST\n"
    assert "not permitted" in done.stderr
    assert "falling back" in done.stderr
