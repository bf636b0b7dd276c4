"""The controller's power models alone, run over a recording."""

from collections.abc import Iterable, Iterator
from typing import Any

from thermald_rl.control.controller import Controller
from thermald_rl.control.parts import Parts
from thermald_rl.control.power import Forecaster, Power, PowerForecast
from thermald_rl.control.reports import PowerReport
from thermald_rl.errors import Failure
from thermald_rl.records import Machine, Sample
from thermald_rl.settings import PowerSettings, Settings


def power_reports(
    machine: Machine, samples: Iterable[Sample], forecaster: Forecaster | None = None, **power: Any
) -> Iterator[PowerReport]:
    """One for each sample, as `replay` would give. `power` holds fields of `PowerSettings`."""
    machine, settings = machine._replace(sensors=()), Settings(power=PowerSettings(**power))
    parts = Parts(Power(machine, settings), PowerForecast(machine, settings, forecaster))
    controller = Controller(machine, settings, parts, dry_run=True)
    for sample in samples:
        controller.step(sample)
        yield controller.power_report()
    if fault := controller.report().last_fault:
        raise Failure(f"a model failed: {fault}")
