"""Frames that run on the CPU and then on a GPU."""

from statistics import fmean

import pytest

from tests.learner.rig import GPU, TOP_KHZ, WITH_GPU, App, Rig

GPU_TOP_KHZ = GPU.levels[0]


def filled(rig, app):
    """The share of its period that a frame takes under the present caps."""
    return app.share * TOP_KHZ / rig.wanted_khz[0] + app.gpu * GPU_TOP_KHZ / rig.gpu_khz


@pytest.mark.parametrize("shows_load", [True, False])
def test_both_devices_are_slowed_to_the_deadline_whatever_the_split(shows_load):
    rig, app = Rig(machine=WITH_GPU), App(0.1)
    rig.shows_load = shows_load
    for app.share, app.gpu in 2 * [(0.1, 0.45), (0.4, 0.15), (0.2, 0.2)]:
        rig.run(10, app)
        assert 0.85 < filled(rig, app) < 1
        assert rig.wanted_khz[0] < TOP_KHZ and rig.gpu_khz < GPU_TOP_KHZ
    assert fmean(app.late) <= 0.02


@pytest.mark.parametrize("shows_load", [True, False])
def test_a_gpu_that_only_others_use_is_left_alone(shows_load):
    rig = Rig(machine=WITH_GPU)
    rig.shows_load, rig.gpu_work, app = shows_load, 0.5, App(0.4)
    for _ in range(100):
        rig.run(0.1, app)
        assert rig.gpu_khz == GPU_TOP_KHZ
    assert filled(rig, app) > 0.85


def test_other_users_of_the_gpu_keep_their_headroom():
    rig, app = Rig(machine=WITH_GPU), App(0.2, gpu=0.15)
    rig.run(10, app)
    assert rig.gpu_khz <= 500_000
    rig.gpu_work = 0.45
    rig.run(3, app)
    for _ in range(100):
        rig.run(0.1, app)
        assert rig.gpu_khz >= (0.45 + 0.15) / 0.8 * GPU_TOP_KHZ


def test_the_cpu_makes_up_for_a_gpu_whose_governor_stays_low():
    rig, app = Rig(machine=WITH_GPU), App(0.3, gpu=0.15)
    rig.gpu_governor_khz = 300_000
    rig.run(20, app)
    assert rig.gpu_khz == 300_000 and 0.85 < filled(rig, app) < 1
    rig.gpu_governor_khz, app.gpu = GPU_TOP_KHZ, 0.5
    rig.run(10, app)
    assert 0.85 < filled(rig, app) < 1 and fmean(app.late) <= 0.02


def test_the_gpu_is_freed_when_the_reports_stop_and_nothing_is_learned_while_it_is_held():
    rig, app = Rig(machine=WITH_GPU), App(0.2, gpu=0.3)
    rig.run(10, app)
    updates = rig.learner.report().updates
    rig.run(5, app, overridden={"gpu": "kernel"})
    assert rig.learner.report().updates == updates and rig.gpu_khz < GPU_TOP_KHZ
    rig.run(0.3)
    assert rig.gpu_khz == GPU_TOP_KHZ


def test_a_driver_that_shows_a_false_low_clock_costs_few_frames():
    rig, app = Rig(machine=WITH_GPU), App(0.2, gpu=0.4)
    rig.shown_khz = GPU.levels[-1]
    rig.run(90, app)
    assert 0.85 < filled(rig, app) < 1 and fmean(app.late) <= 0.02


@pytest.mark.parametrize("governor_khz", [GPU.levels[-1], GPU_TOP_KHZ])
def test_a_gpu_that_shows_no_load_is_not_held_for_frames_that_wait_on_something_else(governor_khz):
    rig, app = Rig(machine=WITH_GPU), App(0.3, waits=0.3)
    rig.shows_load, rig.gpu_governor_khz = False, governor_khz
    rig.run(8, app)
    assert rig.gpu_khz == GPU_TOP_KHZ and rig.wanted_khz[0] < TOP_KHZ


@pytest.mark.parametrize("shows_load", [True, False])
def test_frames_without_busy_times_are_left_time_for_the_gpu(shows_load):
    rig, app = Rig(machine=WITH_GPU), App(0.2, gpu=0.45, timed=False)
    rig.shows_load = shows_load
    rig.run(40, app)
    assert rig.gpu_khz == GPU_TOP_KHZ and rig.wanted_khz[0] < TOP_KHZ
    assert fmean(app.late) <= 0.02
