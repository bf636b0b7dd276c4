"""A kind of device that the product has never heard of needs only its own file."""

from typing import NamedTuple

import pytest

from tests.actuate.kernels import Daemon, number
from tests.linux.trees import put
from thermald_rl.linux import devices
from thermald_rl.linux.files import read_int, write_int
from thermald_rl.linux.kind import Control, DeviceFiles, Kind, Reading, is_int
from thermald_rl.records import Device

FILE = "sys/class/backlight/panel/brightness"


class OriginalBacklight(NamedTuple):
    brightness: int

    label = "the backlight"

    def is_valid(self):
        return is_int(self.brightness, 0, 100)

    def give_back(self, root):
        write_int(root / FILE, self.brightness)
        return f"the backlight to {self.brightness}"


class Dimmer(Control):
    def attach(self, files):
        self.path = files.path

    def read(self, now_s, temp_c=None):
        return read_int(self.path)

    def follow(self, now_s, writing):
        self.found = OriginalBacklight(read_int(self.path))
        return False

    def take_over(self, original):
        self.found = original

    def original(self):
        return self.found

    def write(self, level):
        write_int(self.path, level)


class Backlight(DeviceFiles):
    interface = "backlight"
    device = Device("panel", "backlight", (100, 60, 30))

    def __init__(self, root):
        self.root, self.path = root, root / FILE

    def describe(self):
        return {"name": "panel"}

    def read(self):
        return Reading(read_int(self.path))

    def control(self):
        return Dimmer(self)


@pytest.fixture
def panel(tree, monkeypatch):
    kind = Kind(lambda root, settings: [Backlight(root)], OriginalBacklight)
    monkeypatch.setitem(devices.KINDS, "backlight", kind)
    return put((tree.root / FILE).parent, brightness=90) / "brightness"


def test_it_is_written_watched_and_given_back(tree, run_dir, panel):
    daemon = Daemon(tree.root, run_dir)
    daemon.step({"panel": 30}, times=2)
    assert number(panel) == 30
    panel.write_text("80\n")
    assert daemon.step({"panel": 30}).overridden == {"panel": "other-writer"}
    assert number(panel) == 30
    daemon.step()
    assert number(panel) == 90


def test_it_outlives_two_kills(tree, run_dir, panel, restore):
    Daemon(tree.root, run_dir).step({"panel": 30})
    Daemon(tree.root, run_dir).step({"panel": 60})
    assert number(panel) == 60
    assert restore()[:2] == (0, "Restored the backlight to 90.\n") and number(panel) == 90
