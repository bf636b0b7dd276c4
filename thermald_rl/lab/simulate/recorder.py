"""Writes a simulated run as a trace: what the board's own sensors show, and the caps."""

from collections.abc import Mapping
from typing import TextIO

from fakesysfs.simulation import Simulation
from thermald_rl.lab.fake_source import FakeSource
from thermald_rl.records import EMPTY, Decision, Reason, Sample
from thermald_rl.traces.description import column_key
from thermald_rl.traces.writer import TraceWriter, sample_columns, strongest


class Recorder:
    def __init__(self, simulation: Simulation, file: TextIO, limit_c: float) -> None:
        self.reason: Mapping[str, Reason] = EMPTY  # by device; a rival gives none
        self.change = False  # announced since the last row
        self._simulation, self._limit_c = simulation, limit_c
        self._source = FakeSource(simulation)
        machine = self._source.machine
        columns = sample_columns(machine, ("cycles", "instructions"))
        caps = (f"cap_khz.{column_key(device)}" for device in machine.passive)
        self._writer = TraceWriter(file, machine, columns, ["change", *caps, "reason", "limit_c"])

    def watch(self, sample: Sample, decision: Decision) -> None:
        self.reason, self.change = decision.reason, self.change or decision.change

    def write(self) -> None:
        """One row. Time must have passed since the last."""
        simulation, passive = self._simulation, self._source.machine.passive
        caps_khz = [*simulation.caps_khz(), *(own.cap_khz for own in simulation.accelerators)]
        reason = strongest(self.reason[d.name] for d in passive if d.name in self.reason)
        cells = (int(self.change), *caps_khz, reason, self._limit_c)
        self._writer.write(self._source.readings(), cells)
        self.change = False
