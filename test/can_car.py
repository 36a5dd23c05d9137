"""The car's end of config/can/example.dbc, with the bits laid out by hand and not by cantools."""

import math
import struct
import uuid
from pathlib import Path

import pytest

from car_nav.core.messages import Pedals

can = pytest.importorskip("can", reason="needs python-can")
pytest.importorskip("cantools", reason="needs cantools")

EXAMPLE = Path(__file__).resolve().parents[1] / "config/can/example.yaml"


class CanUnit:
    """It obeys only frames that are enabled and whose counters have gone up by one."""

    def __init__(self):
        self.channel = uuid.uuid4().hex
        self.bus = can.Bus(interface="virtual", channel=self.channel)
        self.counters, self.refused = {}, 0
        self._pedals = None

    def commands(self):
        while frame := self.bus.recv(0):
            if frame.arbitration_id == 0x100:
                throttle, brake, gear, enabled, counter = struct.unpack("<HHBBxB", frame.data)
                valid = self._is_valid(0x100, enabled, counter)
                self._pedals = (throttle / 1000, brake / 1000, {1: -1, 2: 0, 3: 1}[gear]) if valid else None
            else:
                angle, enabled, counter = struct.unpack(">hBB", frame.data)
                if self._is_valid(0x101, enabled, counter) and self._pedals:
                    yield Pedals(*self._pedals, -math.radians(angle / 100))

    def report(self, speed, steer):
        direction = 0 if speed == 0 else 1 if speed > 0 else 2
        data = struct.pack("<HBx", round(abs(speed) * 360), direction)
        self.say(data + struct.pack(">hxx", round(-math.degrees(steer) * 100)))

    def say(self, data, identifier=0x200):
        self.bus.send(can.Message(arbitration_id=identifier, data=data, is_extended_id=False))

    def _is_valid(self, identifier, enabled, counter):
        valid = enabled and counter == (self.counters.get(identifier, counter - 1) + 1) % 16
        self.counters[identifier], self.refused = counter, self.refused + (not valid)
        return valid
