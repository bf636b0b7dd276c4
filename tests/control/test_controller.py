"""The layers, the guard and the supervisor, with stand-ins for the parts."""

import math

import pytest

from thermald_rl.control.controller import Controller
from thermald_rl.control.parts import Parts, Proposal
from thermald_rl.control.reports import LearnerReport, LimiterReport, PowerReport
from thermald_rl.errors import InputError
from thermald_rl.records import Machine, Sample, Sensor, Thread, accelerator, cpu_policy, fan
from thermald_rl.settings import FanSettings, PolicySettings, SensorSettings, Settings

LITTLE = cpu_policy((0, 1), tuple(range(400_000, 1_400_001, 200_000)), 450)
BIG = cpu_policy((2, 3), tuple(range(400_000, 2_000_001, 200_000)))
SENSORS = (
    Sensor("little", device="cpu0", critical_c=100),
    Sensor("big", device="cpu2", critical_c=100),
)
MACHINE = Machine((LITTLE, BIG), (*SENSORS, Sensor("pmic", controls=False)))
TOP_KHZ = {0: 1_400_000, 2: 2_000_000}
LOWEST_KHZ = {0: 400_000, 2: 400_000}
COOL = {"little": 50.0, "big": 50.0}


def caps_khz(decision):
    return {policy.cpus[0]: policy.levels[decision.state[policy.name]] for policy in (LITTLE, BIG)}


class Fixed:
    """Any part. It proposes the same states each time, or raises."""

    def __init__(self, state=None, error=None, report=None):
        self.state, self.error, self._report = state or {}, error, report

    def propose(self, *seen):
        if self.error:
            raise self.error
        return Proposal(self.state, 1.0)

    limit = propose
    loads = ()

    def heat(self):
        return []

    def update(self, *seen):
        self.propose()

    def place(self, *seen):
        self.propose()
        return {7: frozenset({2})}

    def report(self):
        return self._report


def parts(learner=None, limiter=None, **others):
    return Parts(
        power=Fixed(),
        forecast=Fixed(report=PowerReport()),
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
        (1, 1, 1_600_000, 1_600_000, "ceiling"),
        (5, 4, 1_600_000, 1_000_000, "learner"),
        (4, 5, None, 1_000_000, "limiter"),
        (-3, 99, None, 400_000, "limiter"),
    ],
)
def test_the_layer_that_cools_most_wins_and_is_named(learner, limiter, ceiling, cap_khz, reason):
    given = parts(learner and {"cpu2": learner}, limiter and {"cpu2": limiter})
    decision = Run(given).hold(1, COOL, ceiling={"cpu2": ceiling} if ceiling else {})
    assert (caps_khz(decision)[2], decision.reason["cpu2"]) == (cap_khz, reason)
    assert (caps_khz(decision)[0], decision.reason["cpu0"]) == (1_400_000, "none")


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


def test_each_sensor_has_its_own_default_limit():
    sensors = (SENSORS[0]._replace(throttle_c=60), SENSORS[1])
    run = Run(None, Machine((LITTLE, BIG), sensors))
    assert run.controller.report().limits_c == {"little": 58, "big": 75}
    assert caps_khz(run.hold(10, {"little": 50.0, "big": 68.0})) == TOP_KHZ
    assert caps_khz(run.hold(10, {"little": 62.0, "big": 68.0}))[0] == 400_000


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
    assert decision.reason == {"cpu0": "none", "cpu2": "guard"}
    assert caps_khz(run.hold(10, hot)) == LOWEST_KHZ
    assert caps_khz(run.hold(5, COOL)) == TOP_KHZ


def test_a_sensor_that_does_not_control_caps_nothing():
    assert caps_khz(Run(parts()).hold(5, {**COOL, "pmic": 100.0})) == TOP_KHZ


def test_an_offset_counts_towards_the_limit():
    run = Run(parts(), limit_c=55, sensors={"big": SensorSettings(offset_c=10)})
    assert run.hold(0.5, COOL).reason["cpu2"] == "guard"
    assert run.controller.report().temp_c == {"little": 50, "big": 60}


def test_the_floor_gives_way_only_near_a_critical_trip():
    run = Run(parts({"cpu2": 99}, {"cpu2": 99}), policies={3: PolicySettings(floor_khz=900_000)})
    assert caps_khz(run.hold(10, {"little": 85.0, "big": 90.0}))[2] == 1_000_000
    assert caps_khz(run.hold(5, {"little": 85.0, "big": 96.0}))[2] == 400_000
    assert caps_khz(run.hold(10, {"little": 60.0, "big": 60.0}))[2] == 1_000_000


def test_with_all_sensors_lost_it_holds_the_floor_says_so_and_recovers():
    run = Run(parts())
    run.hold(1, COOL)
    assert caps_khz(run.hold(0.5, {})) == TOP_KHZ
    decision = run.hold(1, {"little": -256.0, "big": math.nan, "pmic": 40.0})
    assert (caps_khz(decision), decision.reason) == (LOWEST_KHZ, {"cpu0": "blind", "cpu2": "blind"})
    assert run.controller.report().sensors_lost
    assert caps_khz(run.hold(0.1, COOL)) == TOP_KHZ
    assert not run.controller.report().sensors_lost


@pytest.mark.parametrize("given", [None, parts()])
@pytest.mark.parametrize("reading", [{}, {"big": -256.0}, {"big": 0.0}, {"big": 127.0}])
def test_a_hot_cluster_whose_sensor_is_lost_never_speeds_up(given, reading):
    run = Run(given, limit_c=70)
    run.hold(1, {"little": 50.0, "big": 65.0})
    hot_khz = caps_khz(run.hold(0.6, {"little": 50.0, "big": 72.0}))[2]
    decisions = [run.hold(0.1, {"little": 50.0, **reading}) for _ in range(100)]
    assert max(caps_khz(decision)[2] for decision in decisions) <= hot_khz < TOP_KHZ[2]
    assert (caps_khz(decisions[-1])[2], decisions[-1].reason["cpu2"]) == (400_000, "blind")
    run.controller = run.controller.reconfigured(MACHINE, Settings(limit_c=71))
    assert run.hold(0.1, {"little": 50.0, **reading}).reason["cpu2"] == "blind"
    assert caps_khz(run.hold(15, COOL)) == TOP_KHZ


def test_a_cool_cluster_whose_sensor_is_lost_keeps_its_speed():
    run = Run(None, limit_c=70)
    run.hold(1, COOL)
    assert caps_khz(run.hold(20, {"little": 50.0})) == TOP_KHZ


@pytest.mark.parametrize("critical_c", [None, 90])
@pytest.mark.parametrize("stride_c", [0.5, 9])
def test_a_sensor_that_climbs_past_its_critical_value_keeps_the_caps_down(critical_c, stride_c):
    sensors = (Sensor("hot", critical_c=critical_c), Sensor("far"))
    run, hot_c = Run(None, Machine((LITTLE, BIG), sensors), limit_c=70), 60
    while (hot_c := hot_c + stride_c) < 125:
        run.hold(0.1, {"hot": hot_c, "far": 50.0})
    assert caps_khz(run.hold(5, {"hot": 125.0, "far": 50.0})) == LOWEST_KHZ
    assert run.controller.report().distrusted == {}


def test_a_sleeping_gpu_s_zone_is_not_lost_and_does_not_stand_in_for_the_cpus():
    gpu = accelerator("gpu", "gpu", (200_000, 800_000))
    machine = Machine((LITTLE, BIG, gpu), (Sensor("cpu"), Sensor("gpu-thermal", device="gpu")))
    run = Run(parts(), machine, limit_c=70)
    run.hold(1, {"cpu": 60.0, "gpu-thermal": 69.0})
    assert set(run.hold(5, {"cpu": 60.0}, asleep=frozenset({"gpu"})).reason.values()) == {"none"}
    assert run.controller.report().distrusted == {}
    assert run.hold(5, {"gpu-thermal": 50.0}).reason["cpu2"] == "blind"


def test_with_no_sensor_a_fan_goes_to_its_noise_ceiling():
    machine = MACHINE._replace(devices=(LITTLE, BIG, fan("pwmfan")))
    run = Run(parts(), machine, fans={"pwmfan": FanSettings(max_percent=60)})
    assert run.hold(1, COOL).state["pwmfan"] == 0
    assert machine.devices[-1].levels[run.hold(2, {}).state["pwmfan"]] == 150


def test_a_reload_remembers_a_stuck_sensor():
    machine = Machine((LITTLE, BIG), (Sensor("a"), Sensor("b")))
    run = Run(parts(), machine)
    for step in range(900):
        run.hold(0.1, {"a": 40 + step / 30, "b": 40.0})
    run.controller = run.controller.reconfigured(machine, Settings(limit_c=72))
    run.hold(0.1, {"a": 70.0, "b": 40.0})
    assert run.controller.report().distrusted == {"b": "stuck"}


def test_a_dry_run_on_a_machine_with_no_sensors_has_lost_none():
    run = Run(parts(), Machine((BIG,)), dry_run=True)
    assert run.hold(5, {}).reason == {"cpu2": "none"}


@pytest.mark.parametrize("name", [name for name in Parts._fields if name != "fan"])
def test_a_part_that_raises_is_counted_and_rested_while_the_guard_carries_on(name):
    run = Run(parts()._replace(**{name: Fixed(error=ZeroDivisionError("oops"))}), limit_c=70)
    assert caps_khz(run.hold(60, {"little": 80.0, "big": 80.0})) == LOWEST_KHZ
    report = run.controller.report()
    assert report.faults == {name: 7}  # twice at once, then after 1, 3, 7, 15 and 31 s
    assert report.last_fault == f"{name}: ZeroDivisionError: oops"


def test_rare_faults_never_add_up_to_a_long_rest():
    limiter = Fixed({"cpu2": 3}, report=LimiterReport())
    run = Run(parts()._replace(limiter=limiter))
    for _ in range(12):
        assert run.hold(70, COOL).reason["cpu2"] == "limiter"
        limiter.error = KeyError()
        assert run.hold(0.1, COOL).state["cpu2"] > 0  # the guard lets go by steps
        limiter.error = None
        assert run.hold(0.1, COOL).reason["cpu2"] == "limiter"


def test_a_failing_forecast_leaves_the_limiter_at_work():
    run = Run(parts(limiter={"cpu2": 3}, forecast=Fixed(error=KeyError())))
    assert {run.hold(0.1, COOL).reason["cpu2"] for _ in range(50)} == {"limiter"}


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_an_answer_that_is_not_finite_is_a_fault_and_no_cap(value):
    run = Run(parts({"cpu0": 3, "cpu2": value}))
    assert caps_khz(run.hold(0.1, COOL)) == TOP_KHZ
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
        run.controller.reconfigured(MACHINE, Settings(limit_c=110))
    assert caps_khz(run.hold(1, COOL)) == TOP_KHZ
    run.controller = run.controller.reconfigured(MACHINE, Settings(limit_c=45))
    assert caps_khz(run.hold(10, COOL)) == LOWEST_KHZ


def test_unfit_state_is_named_and_the_rest_is_taken_up():
    controller = Controller(MACHINE, Settings())
    state = controller.dump()
    assert controller.load(state) == []
    assert controller.load({**state, "learner": {"phases": "?"}}) == ["learner"]
