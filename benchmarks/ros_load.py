"""What the running nodes cost while they drive a scenario on wall time.

Usage: tools/isolated python benchmarks/ros_load.py [SCENARIO]
"""

import os
import sys
import time
from pathlib import Path

from car_nav.ros import mission
from car_nav.ros.simulated import scenario_programs
from car_nav.ros.table import Options
from car_nav.ros.wiring import STACK
from car_nav.sim.scenario_file import load_scenario


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid):
    """Proportional: a library that five nodes share counts a fifth in each."""
    return int(Path(f"/proc/{pid}/smaps_rollup").read_text().partition("Pss:")[2].split()[0]) * 1024 / 1e6


def main():
    scenario = load_scenario(sys.argv[1] if len(sys.argv) > 1 else "parking")
    samples = []
    with mission.started() as (processes, folder):

        def watch(seconds, remaining):
            samples.append(
                (time.monotonic(), {name: cpu_seconds(child.pid) for name, child in processes.running.items()})
            )

        launched = time.monotonic()
        for program in scenario_programs(scenario, Options(), folder):
            processes.start_node(program)
        run = mission.carry_out(scenario, processes, watch)
        memory = {name: megabytes(child.pid) for name, child in processes.running.items()}
    (began, first), (ended, last) = samples[0], samples[-1]
    share = {name: 100 * (last[name] - first[name]) / (ended - began) for name in last}
    print(
        f"{scenario.name}: {run.outcome.result}; ready after {began - launched:.1f} s, then drove {ended - began:.1f} s"
    )
    print(f"{'node':30}{'% of a core':>12}{'MB':>7}{'CPU s to start':>16}")
    for name in last:
        print(f"{name:30}{share[name]:12.1f}{memory[name]:7.0f}{first[name]:16.1f}")
    print(f"{'the five nodes':30}{sum(share[name] for name in STACK):12.1f}{sum(memory[name] for name in STACK):7.0f}")


if __name__ == "__main__":
    main()
