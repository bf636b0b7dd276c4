"""The page of one run: a recording, which is replayed for it, or a trace that holds decisions."""

from pathlib import PurePath

from thermald_rl.lab.replay.findings import OPEN_LOOP, Finding, findings, span
from thermald_rl.lab.replay.run import Replay
from thermald_rl.lab.replay.steps import has_steps, read_steps
from thermald_rl.lab.replay.tally import Tally
from thermald_rl.lab.report.curves import Curves
from thermald_rl.lab.report.page import escaped, note, page
from thermald_rl.lab.report.plots import Plots
from thermald_rl.models.wear import REFERENCE_C, Wear
from thermald_rl.settings import Settings
from thermald_rl.traces.recording import Recording

_MECHANISMS = {"nbti": "NBTI", "tddb": "oxide breakdown"}


def run_page(recording: Recording, limit_c: float | None) -> str:
    """`limit_c` stands in for the default limit, or for the one in the trace."""
    decided = has_steps(recording)
    steps = read_steps(recording) if decided else Replay(recording, Settings(limit_c=limit_c))
    tally, curves, wear = Tally(recording.machine), Curves(recording.machine), Wear()
    for step in steps:
        if limit_c is not None:
            step = step._replace(limit_c=limit_c)
        tally.add(step)
        curves.add(step, tally)
        if tally.hottest_c is not None:
            wear.update(tally.hottest_c, tally.dt_s)
    account = recording.account
    kind = "A replay" if tally.dry_run else "A simulated run, with the caps applied"
    kind = kind if decided else f"A recording ({account.format}), replayed"
    account_lines = "\n".join(map(escaped, account.describe()))
    return page(
        PurePath(account.path).name,
        f"{kind}: {tally.samples} rows over {span(tally.duration_s)}.",
        findings(tally, _wear(wear)),
        [
            *([note(OPEN_LOOP)] if tally.dry_run else []),
            Plots(curves, tally.dry_run).html(),
            *map(note, _captions(curves)),
            f'<h2>What was read</h2>\n<pre class="wide">{account_lines}</pre>',
        ],
    )


def _wear(wear: Wear) -> list[Finding]:
    lifetimes = wear.relative_lifetimes()
    lifetimes.pop("thermal_cycling", None)
    if not lifetimes:
        return []
    worst = min(lifetimes, key=lifetimes.__getitem__)
    return [
        Finding(
            "Wear",
            f"Ages {1 / lifetimes[worst]:.2f} times as fast as at {REFERENCE_C:g} °C "
            f"({_MECHANISMS.get(worst, worst.replace('_', ' '))}); cycling equals "
            f"{wear.cycling_stress():.1f} swings of 10 °C. Constants are assumed.",
        )
    ]


def _captions(curves: Curves) -> list[str]:
    captions = ["The last panel marks changes of workload, and who capped or throttled a device."]
    if curves.stride > 1:
        captions.append(f"A point is the mean of {curves.stride} rows; the shade is their range.")
    if curves.left_out:
        captions.append("Not every sensor and device is drawn. The findings cover them all.")
    return [" ".join(captions)]
