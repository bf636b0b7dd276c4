"""NVIDIA's tegrastats, from the TX1 to Thor, with or without stamps."""

import re
from collections.abc import Iterator, Sequence

from thermald_rl.traces.account import Account
from thermald_rl.traces.delimited import CUT_LINE
from thermald_rl.traces.named import Record, from_records
from thermald_rl.traces.stamps import is_stamp
from thermald_rl.traces.table import TIME, Cell, Column, Line, Table

NAME = "tegrastats"
_START = re.compile(r"\bRAM \d+/\d+ ?MB", re.IGNORECASE)
_CPUS = re.compile(r"\bCPU \[([^\[\]]{1,4096})\](?:@(\d+))?", re.IGNORECASE)
_CORE = re.compile(r"([^%]*)%(?:@(\d*).*)?")
# Further figures after a slash are means or maxima.
_TEMPERATURE = re.compile(r"(\w[\w-]*)@([^/@]{0,16})C(?:/[^/@]{1,16})*", re.IGNORECASE)
_POWER = re.compile(r"(-?\d+(?:\.\d+)?)(?:mW|(?:mW)?(?:/-?[\d.]+(?:mW)?){1,3})", re.IGNORECASE)
_GPU = re.compile(r"\bGR3D(?:_FREQ)? (?:(\d{1,3})%)?(?:@\[?(\d[\d,]{0,63}))?", re.IGNORECASE)
_AS_WRITTEN = str.maketrans(";\t", ",,", '"')  # a spreadsheet takes the CPUs for cells
_TX2_CLUSTERS = ((0, 3, 4, 5), (1, 2))


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    first = next((text for _, text in head if _START.search(text) and _CPUS.search(text)), None)
    if first is None:
        return None
    clusters = _clusters(first.translate(_AS_WRITTEN))
    table = from_records(_records(lines, clusters, account), _column, account)
    return table._replace(clusters=clusters)


def _clusters(text: str) -> Sequence[Sequence[int]]:
    """The CPUs that share a clock. The log does not say, but its sensors tell the module."""
    cpus = _CPUS.search(text)
    count = cpus[1].count(",") + 1 if cpus else 1
    lowered = text.lower()
    if "bcpu@" in lowered and count == 6:
        return _TX2_CLUSTERS
    size = 2 if "aux@" in lowered else 4  # Xavier's cores come in pairs
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def _records(
    lines: Iterator[Line], clusters: Sequence[Sequence[int]], account: Account
) -> Iterator[Record]:
    policy_of = {cpu: cluster[0] for cluster in clusters for cpu in cluster}
    words_before = 0
    for number, text in lines:
        text = text.translate(_AS_WRITTEN)
        start, cpus = _START.search(text), _CPUS.search(text)
        if not (start and cpus):
            if text.strip():
                account.skip("other lines" if text[-1] == "\n" else CUT_LINE, number)
            continue
        words = text[cpus.end() :].replace(",", " ").split()
        if text[-1] != "\n" and _is_cut(words, words_before):
            account.skip(CUT_LINE, number)
            continue
        words_before = len(words)
        stamp = text[: start.start()].strip("[] :,")
        record: dict[str, Cell] = {"time": stamp} if is_stamp(stamp) or stamp[:1].isdigit() else {}
        yield number, record | _cores(cpus, policy_of) | _gpu(text) | _sensors(words)


def _is_cut(words: list[str], words_before: int) -> bool:
    whole = words and (_POWER.fullmatch(words[-1]) or _TEMPERATURE.fullmatch(words[-1]))
    return len(words) < words_before or not whole


def _cores(cpus: re.Match[str], policy_of: dict[int, int]) -> dict[str, Cell]:
    # Every CPU gets its columns even while it is off, since it may come back.
    loads: dict[str, Cell] = {f"CPU{cpu} load": "" for cpu in policy_of}
    clocks = dict.fromkeys(policy_of.values(), 0.0)
    for cpu, text in zip(sorted(policy_of), cpus[1].split(","), strict=False):
        if core := _CORE.fullmatch(text.strip()):
            loads[f"CPU{cpu} load"] = core[1]
            clocks[policy_of[cpu]] = max(clocks[policy_of[cpu]], float(core[2] or cpus[2] or 0))
    return loads | {f"CPU{cpu} clock": mhz or "" for cpu, mhz in clocks.items()}


def _gpu(text: str) -> dict[str, Cell]:
    """Newer modules give a clock for each part of the GPU, and 0 for one that is powered down."""
    found: dict[str, Cell] = {}
    if gpu := _GPU.search(text):
        if gpu[1]:
            found["GR3D load"] = gpu[1]
        if gpu[2]:
            found["GR3D clock"] = max(float(mhz or 0) for mhz in gpu[2].split(",")) or ""
    return found


def _sensors(words: list[str]) -> dict[str, Cell]:
    found: dict[str, Cell] = {}
    for before, word in zip(["", *words], words, strict=False):
        if temperature := _TEMPERATURE.fullmatch(word):
            found[f"{temperature[1]}@"] = temperature[2]
        elif (power := _POWER.fullmatch(word)) and before[:1].isalpha():
            found[before] = power[1]
    return found


def _column(name: str) -> Column:
    if name == "time":
        return Column(name, TIME)
    if name.endswith("@"):
        return Column(name, f"temp_c.{name[:-1].lower()}", "°C")
    if " " not in name:
        return Column(name, f"power_w.{name.lower()}", "mW")
    device, what = name.split()
    key = "gpu" if device == "GR3D" else device.removeprefix("CPU")
    if what == "load":
        return Column(name, f"util.{key}", "%")
    return Column(name, f"freq_khz.{key}", "MHz")
