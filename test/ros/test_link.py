"""The stack and the car on two computers."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from ros.client import COLD_START

APART = ["unshare", "--net", "--mount"]


def test_the_stack_drives_over_a_link_and_cutting_it_stops_the_car():
    environment = os.environ | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin",
        "PYTHONPATH": os.pathsep.join(filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")])),
    }
    if subprocess.run([*APART, "ip", "link", "add", "type", "veth"], env=environment, capture_output=True).returncode:
        pytest.skip("cannot make network namespaces and virtual links here")
    subprocess.run([*APART, sys.executable, "-m", "ros.two_computers"], env=environment, timeout=COLD_START, check=True)
