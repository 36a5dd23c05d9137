"""The simulated car here, and the stack in a second network namespace at the other end of a virtual cable.

test_link.py runs this in a network namespace of its own.
"""

import os
import subprocess

from ros.client import SUCCEEDED, Client, running, up

APART = ["unshare", "--net", "--mount", "sh", "-ec"]
PRIVATE = "ip link set lo up; mount -t tmpfs tmpfs /dev/shm"


def plug(end, address):
    return f"ip address add {address}/30 dev {end}; ip link set {end} up; ip route add 224.0.0.0/4 dev {end}"


def shell(command):
    subprocess.run(["sh", "-ec", command], check=True)


def main():
    assert os.readlink("/proc/self/ns/net") != os.readlink(f"/proc/{os.getppid()}/ns/net"), "needs its own network"
    laptop = f'{PRIVATE}; ip link add laptop type veth peer name robot netns "$PPID"; {plug("laptop", "10.77.0.2")}'
    shell(PRIVATE)
    # The laptop waits for the cable's other end, since Fast DDS picks its interfaces as it starts.
    waiting = 'until ip link show laptop | grep -q LOWER_UP; do sleep 0.05; done; sleep 1; exec "$@"'
    with running([*APART, f"{laptop}; {waiting}", "sh", *up("--only", "stack")]) as stack:
        shell("for try in $(seq 200); do ip link show robot >/dev/null 2>&1 && break; sleep 0.05; done")
        shell(f"{plug('robot', '10.77.0.1')}; sleep 1")
        with running(up("--only", "car")), Client(stack) as car:
            car.wait_until_ready()
            assert car.go_to(4).end()[0] == SUCCEEDED
            car.get_going(2.0)
            shell("ip link set robot down")
            car.pause(0.1)
            cut = car.time
            car.wait_for_rest()
            print(f"stopped {car.time - cut:.2f} s after the cut")
            assert car.time - cut < 1.5
            assert car.stays_put()


if __name__ == "__main__":
    main()
