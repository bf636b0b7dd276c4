"""A run's curves in aligned panels."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from thermald_rl.lab.replay.findings import CAUSES
from thermald_rl.lab.report.curves import Curves
from thermald_rl.lab.report.envelope import Floats
from thermald_rl.lab.report.panels import Panel, figure_html
from thermald_rl.records import Device
from thermald_rl.text import printable

RED, BLUE, ORANGE, GREEN, GREY = "#c0392b", "#2166ac", "#e08214", "#74c476", "#59636e"
_COLOURS = ("#4393c3", "#5aae61", "#9970ab", "#bf812d", "#35978f", "#de77ae")
_TIME_UNITS = (
    (5 * 86400, 86400, "days"),
    (5 * 3600, 3600, "hours"),
    (900, 60, "minutes"),
    (0, 1, "seconds"),
)


class Plots:
    def __init__(self, curves: Curves, dry_run: bool) -> None:
        self._curves, self._dry_run = curves, dry_run
        times = curves.band("time")
        # A trace of our own may count from 1970.
        origin_s = times.low[0] if abs(times.low[0]) > 10 * (times.high[-1] - times.low[0]) else 0
        span_s = times.high[-1] - origin_s
        _, unit_s, self._unit = next(u for u in _TIME_UNITS if abs(span_s) >= u[0])
        self._times = (times.high - origin_s) / unit_s
        self._gaps = np.flatnonzero(curves.band("gap").high > 0)

    def html(self) -> str:
        return figure_html(self._panels(), self._unit)

    def _panels(self) -> list[Panel]:
        curves = self._curves
        causes = [cause for cause in CAUSES if curves.has(("cause", cause))]
        panels: list[Panel] = []
        if any(curves.has(("temp", sensor.name)) for sensor in curves.sensors):
            panels.append(Panel(2.1, self._temperature))
        for device in curves.clocked:
            if self._is_worth_drawing(device):
                panels.append(Panel(1.15, partial(self._frequency, device)))
        if any(curves.has(("duty", fan.name)) for fan in curves.fans):
            panels.append(Panel(0.9, self._fans))
        if curves.has("power") or curves.has("input"):
            panels.append(Panel(1.3, self._power))
        if curves.has("load") or any(map(curves.busy, curves.accelerators)):
            panels.append(Panel(0.9, self._load))
        return [*panels, Panel(0.22 * (len(causes) + 1) + 0.1, partial(self._events, causes))]

    def _is_worth_drawing(self, device: Device) -> bool:
        """An accelerator that idles throughout would only lengthen the page."""
        names = [name for kind in ("freq", "cap") if self._curves.has(name := (kind, device.name))]
        if device.cpus or self._curves.busy(device):
            return bool(names)
        return not all(map(self._is_flat, names))

    def _line(self, axes: Axes, name: Hashable, label: str, colour: str, **style: Any) -> None:
        if not self._curves.has(name):
            return
        times = self._broken(self._times)
        low, mean, high = map(self._broken, self._curves.band(name))
        # A sensor that is read less often than the rows come still makes a line.
        shown = np.isfinite(mean) | np.isnan(times)
        times, low, mean, high = times[shown], low[shown], mean[shown], high[shown]
        if (high > low).any() and style.get("linewidth", 1) >= 1:
            axes.fill_between(times, low, high, color=colour, alpha=0.22, linewidth=0)
        marker = "." if len(times) < 100 and "linestyle" not in style else None
        axes.plot(times, mean, color=colour, label=label, marker=marker, **style)

    def _broken(self, values: Floats) -> Floats:
        return np.insert(values, self._gaps, np.nan)

    def _is_flat(self, name: Hashable) -> bool:
        low, _, high = self._curves.band(name)
        return bool(np.fmin.reduce(low) == np.fmax.reduce(high))

    def _temperature(self, axes: Axes) -> None:
        sensors = self._curves.sensors
        controlling = [sensor.name for sensor in sensors if sensor.controls]
        label = printable(controlling[0], 24) if len(controlling) == 1 else "hottest controlling"
        self._line(axes, "hottest", label, RED, linewidth=1.4, zorder=3)
        self._line(axes, "limit", "limit", "black", linestyle="--", zorder=4)
        for sensor, colour in zip(sensors, _COLOURS, strict=False):
            # A placeholder, such as a PMIC at 100 °C, would only flatten the others.
            placeholder = not sensor.controls and self._is_flat(("temp", sensor.name))
            if [sensor.name] != controlling and not placeholder:
                name = printable(sensor.name, 24)
                self._line(axes, ("temp", sensor.name), name, colour, linewidth=0.6)
        axes.set_ylabel("Temperature, °C")

    def _frequency(self, device: Device, axes: Axes) -> None:
        self._line(
            axes, ("freq", device.name), "frequency", BLUE, drawstyle="steps-post", linewidth=2
        )
        label = "cap, not applied" if self._dry_run else "cap"
        self._line(axes, ("cap", device.name), label, ORANGE, drawstyle="steps-post")
        title = f"CPU {device.cpus[0]}" if device.cpus else device.kind.upper()
        axes.set_ylabel(f"{title}, MHz")
        _from_zero(axes)

    def _fans(self, axes: Axes) -> None:
        for fan, colour in zip(self._curves.fans, _COLOURS, strict=False):
            label = printable(fan.name, 24)
            self._line(axes, ("duty", fan.name), label, colour, drawstyle="steps-post", linewidth=2)
        axes.set(ylabel="Fan, %", ylim=(0, 105))

    def _power(self, axes: Axes) -> None:
        self._line(axes, "input", "board's input", GREY)
        self._line(axes, "power", "followed rails", GREEN, linewidth=2)
        self._line(axes, "forecast", "forecast", "black", linewidth=0.6)
        axes.set_ylabel("Power, W")
        _from_zero(axes)

    def _load(self, axes: Axes) -> None:
        self._line(axes, "load", "mean of the CPUs", GREY)
        for device, colour in zip(self._curves.accelerators, _COLOURS, strict=False):
            if self._curves.busy(device):
                self._line(axes, ("load", device.name), printable(device.name, 24), colour)
        axes.set(ylabel="Load, %", ylim=(0, 105))

    def _events(self, causes: list[str], axes: Axes) -> None:
        changes = self._times[np.isfinite(self._curves.band("change").high)]
        axes.vlines(changes, -0.35, 0.35, color="black", linewidth=1.2)
        times = self._broken(self._times)
        for row, cause in enumerate(causes, 1):
            active = np.isfinite(self._broken(self._curves.band(("cause", cause)).high))
            edges = np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2)
            spans = [(times[first], times[end - 1] - times[first]) for first, end in edges]
            colour = ORANGE if cause in ("ceiling", "learner", "limiter") else RED
            axes.broken_barh(spans, (row - 0.3, 0.6), color=colour, linewidth=0.6)
        axes.set_yticks(range(len(causes) + 1), ["changes", *causes])
        axes.set_ylim(len(causes) + 0.5, -0.5)
        axes.grid(False, axis="y")


def _from_zero(axes: Axes) -> None:
    axes.set_ylim(0, 1.08 * axes.dataLim.y1 or 1)
