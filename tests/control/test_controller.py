"""The layers, the guard and the supervisor, with stand-ins for the parts."""

import math

import pytest

from thermald_rl.control.controller import Controller
from thermald_rl.control.parts import Parts, Proposal
from thermald_rl.control.reports import LearnerReport, LimiterReport, PowerReport
from thermald_rl.errors import InputError
from thermald_rl.records import Machine, Policy, Sample, Sensor, Thread
from thermald_rl.settings import PolicySettings, SensorSettings, Settings

LITTLE = Policy((0, 1), tuple(range(400_000, 1_400_001, 200_000)), 450)
BIG = Policy((2, 3), tuple(range(400_000, 2_000_001, 200_000)))
SENSORS = (Sensor("little", policy=0, critical_c=100), Sensor("big", policy=2, critical_c=100))
MACHINE = Machine((LITTLE, BIG), (*SENSORS, Sensor("pmic", controls=False)))
TOP_KHZ = {0: 1_400_000, 2: 2_000_000}
LOWEST_KHZ = {0: 400_000, 2: 400_000}
COOL = {"little": 50.0, "big": 50.0}


class Fixed:
    """Any part. It proposes the same caps each time, or raises."""

    def __init__(self, cap_khz=None, error=None, report=None):
        self.cap_khz, self.error, self._report = cap_khz or {}, error, report

    def propose(self, *seen):
        if self.error:
            raise self.error
        return Proposal(self.cap_khz, 1.0)

    limit = propose

    def update(self, *seen):
        self.propose()

    def place(self, *seen):
        self.propose()
        return {7: frozenset({2})}

    def report(self):
        return self._report


def parts(learner=None, limiter=None, **others):
    return Parts(
        power=Fixed(report=PowerReport()),
        learner=Fixed(learner, report=LearnerReport()),
        limiter=Fixed(limiter, report=LimiterReport()),
    )._replace(**others)


class Run:
    def __init__(self, given, machine=MACHINE, dry_run=False, **settings):
        self.controller = Controller(machine, Settings(**settings), given, dry_run=dry_run)
        self.time_s = 0.0

    def hold(self, seconds, temp_c, **fields):
        for _ in range(round(seconds * 10)):
            self.time_s += 0.1
            decision = self.controller.step(Sample(self.time_s, temp_c, **fields))
        return decision


@pytest.mark.parametrize(
    ("learner", "limiter", "ceiling", "cap_khz", "reason"),
    [
        (None, None, None, 2_000_000, "none"),
        (None, None, 1_700_000, 1_600_000, "ceiling"),
        (1_800_000, 1_900_000, 1_600_000, 1_600_000, "ceiling"),
        (1_000_000, 1_200_000, 1_600_000, 1_000_000, "learner"),
        (1_200_000, 1_199_999, None, 1_000_000, "limiter"),
        (9_000_000, 1, None, 400_000, "limiter"),
    ],
)
def test_the_lowest_layer_wins_and_is_named(learner, limiter, ceiling, cap_khz, reason):
    given = parts(learner and {2: learner}, limiter and {2: limiter})
    decision = Run(given).hold(1, COOL, ceiling_khz={2: ceiling} if ceiling else {})
    assert (decision.cap_khz[2], decision.reason[2]) == (cap_khz, reason)
    assert (decision.cap_khz[0], decision.reason[0]) == (1_400_000, "none")


@pytest.mark.parametrize(
    ("throttle_c", "critical_c", "limit_c"),
    [(None, None, 75), (85, 110, 75), (60, 110, 58), (None, 70, 65)],
)
def test_the_default_limit_keeps_under_the_kernels_trips(throttle_c, critical_c, limit_c):
    sensors = (
        Sensor("cpu", True, None, throttle_c, critical_c),
        Sensor("gpu", False, None, 40, 50),
    )
    assert Controller(Machine((BIG,), sensors), Settings()).limit_c == limit_c


def test_a_limit_at_a_critical_trip_is_refused_on_the_corrected_scale():
    assert Controller(MACHINE, Settings(limit_c=99)).limit_c == 99
    with pytest.raises(InputError, match="critical trip of 'little'"):
        Controller(MACHINE, Settings(limit_c=100))
    with pytest.raises(InputError, match=r"'big' \(90 °C\)"):
        Controller(MACHINE, Settings(limit_c=95, sensors={"big": SensorSettings(offset_c=-10)}))


def test_the_guard_slows_the_hot_cluster_first_then_all_and_lets_go():
    run = Run(parts(), limit_c=70)
    hot = {"little": 62.0, "big": 74.0}
    decision = run.hold(0.5, hot)
    assert decision.reason == {0: "none", 2: "guard"}
    assert run.hold(10, hot).cap_khz == LOWEST_KHZ
    assert run.hold(5, COOL).cap_khz == TOP_KHZ


def test_a_sensor_that_does_not_control_caps_nothing():
    assert Run(parts()).hold(5, {**COOL, "pmic": 100.0}).cap_khz == TOP_KHZ


def test_an_offset_counts_towards_the_limit():
    run = Run(parts(), limit_c=55, sensors={"big": SensorSettings(offset_c=10)})
    assert run.hold(0.5, COOL).reason[2] == "guard"
    assert run.controller.report().temp_c == {"little": 50, "big": 60}


def test_the_floor_gives_way_only_near_a_critical_trip():
    run = Run(parts({2: 1}, {2: 1}), policies={3: PolicySettings(floor_khz=900_000)})
    assert run.hold(10, {"little": 85.0, "big": 90.0}).cap_khz[2] == 1_000_000
    assert run.hold(5, {"little": 85.0, "big": 96.0}).cap_khz[2] == 400_000
    assert run.hold(10, {"little": 60.0, "big": 60.0}).cap_khz[2] == 1_000_000


def test_with_all_sensors_lost_it_holds_the_floor_says_so_and_recovers():
    run = Run(parts())
    run.hold(1, COOL)
    assert run.hold(0.5, {}).cap_khz == TOP_KHZ
    decision = run.hold(1, {"little": -256.0, "big": math.nan, "pmic": 40.0})
    assert (decision.cap_khz, decision.reason) == (LOWEST_KHZ, {0: "blind", 2: "blind"})
    assert run.controller.report().sensors_lost
    assert run.hold(0.1, COOL).cap_khz == TOP_KHZ
    assert not run.controller.report().sensors_lost


def test_a_dry_run_on_a_machine_with_no_sensors_has_lost_none():
    run = Run(parts(), Machine((BIG,)), dry_run=True)
    assert run.hold(5, {}).reason == {2: "none"}


@pytest.mark.parametrize("name", Parts._fields)
def test_a_part_that_raises_is_counted_and_rested_while_the_guard_carries_on(name):
    run = Run(parts()._replace(**{name: Fixed(error=ZeroDivisionError("oops"))}), limit_c=70)
    assert run.hold(60, {"little": 80.0, "big": 80.0}).cap_khz == LOWEST_KHZ
    report = run.controller.report()
    assert report.faults == {name: 6}  # at 0, 1, 3, 7, 15 and 31 s
    assert report.last_fault == f"{name}: ZeroDivisionError: oops"


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_an_answer_that_is_not_finite_is_a_fault_and_no_cap(value):
    run = Run(parts({0: 600_000, 2: value}))
    assert run.hold(0.1, COOL).cap_khz == TOP_KHZ
    assert run.controller.report().faults == {"learner": 1}


def test_threads_go_back_when_the_placer_fails():
    placer = Fixed()
    run = Run(parts(placer=placer))
    threads = (Thread(7, 7, 0, 0.5, frozenset(range(4)), True),)
    assert run.hold(0.1, COOL, threads=threads).affinity == {7: {2}}
    placer.error = KeyError()
    run.hold(0.1, COOL)
    assert run.hold(0.1, COOL).affinity == {7: None}


def test_a_refused_reload_leaves_the_controller_working():
    run = Run(None, limit_c=70)
    run.hold(1, COOL)
    with pytest.raises(InputError):
        run.controller.successor(MACHINE, Settings(limit_c=110))
    assert run.hold(1, COOL).cap_khz == TOP_KHZ
    run.controller = run.controller.successor(MACHINE, Settings(limit_c=45))
    assert run.hold(10, COOL).cap_khz == LOWEST_KHZ


def test_unfit_state_is_named_and_the_rest_is_taken_up():
    controller = Controller(MACHINE, Settings())
    state = controller.dump()
    assert controller.load(state) == []
    assert controller.load({**state, "learner": {"phases": "?"}}) == ["learner"]
