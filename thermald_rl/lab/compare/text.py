"""The words and number formats of a comparison, for the terminal and for `report`."""

from thermald_rl.lab.compare.document import Comparison, Spread

# By score: its heading, its scale and its format.
COLUMNS = {
    "mean_c": ("mean °C", 1, ".1f"),
    "peak_c": ("peak °C", 1, ".1f"),
    "cycling_stress": ("cycling", 1, ".1f"),
    "relative_lifetime": ("lifetime", 1, ".2f"),
    "energy_j": ("energy J", 1, ".0f"),
    "work_s": ("work s", 1, ".0f"),
    "late_share": ("late %", 100, ".1f"),
    "latency_p99_s": ("p99 ms", 1000, ".0f"),
    "accelerator_work_s": ("offload s", 1, ".0f"),
    "served_share": ("served %", 100, ".1f"),
    "worst_second_w": ("worst W", 1, ".2f"),
    "fan_share": ("fan %", 100, ".0f"),
    "fan_changes_per_minute": ("changes/min", 1, ".1f"),
}
LEGEND = {
    "cycling_stress": "Coffin-Manson stress, in swings from 50 to 60 °C",
    "relative_lifetime": "1 is that of a chip held at 60 °C",
    "work_s": "seconds of the fastest core at its top step",
    "accelerator_work_s": "seconds of a GPU or NPU at its top step",
    "served_share": "of the demand, as a geometric mean over the CPUs and each accelerator",
    "worst_second_w": "the input rail's highest mean over a second, after the first 15 s",
    "fan_changes_per_minute": "of the fan, by over a tenth of full speed",
}


def legend(comparison: Comparison) -> list[str]:
    shown = (key for key in LEGEND if any(row.scores.get(key) for row in comparison.rows))
    return [f"{COLUMNS[key][0]}: {LEGEND[key]}." for key in shown]


def cell(key: str, spread: Spread | None) -> str:
    if spread is None:
        return "-"
    _, scale, form = COLUMNS[key]
    return "±".join(format(x * scale, form) for x in (spread.mean, spread.sd) if x is not None)


def conditions(comparison: Comparison) -> str:
    seeds = comparison.seeds
    facts = [f"{comparison.duration_s:g} s", f"limit {comparison.limit_c:g} °C"]
    if comparison.power_limit_w:
        facts.append(f"budget {comparison.power_limit_w:g} W")
    facts += [*comparison.disturbances, *["kernel trips on"] * comparison.kernel_trips]
    if len(seeds) > 1:
        facts.append(f"mean ± standard deviation over seeds {seeds[0]} to {seeds[-1]}")
    elif seeds:
        facts.append(f"seed {seeds[0]}")
    return f"Simulated: {', '.join(facts)}."
