"""Ways to report frames: the client, `feed`, and the manual's C and shell forms."""

import io
import re
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest

from tests.support.daemon import CHECKOUT, COMMAND, Daemon, need, run
from tests.support.waiting import PATIENCE_S, wait_for
from thermald_rl import client
from thermald_rl.client import FrameReporter
from thermald_rl.daemon.frames.feed import Feeder
from thermald_rl.daemon.sockets import bind_unix

CLIP = ["-v", "error", "-nostdin", "-re", "-f", "lavfi", "-i", "testsrc=s=32x32:r=30:d=1.5"]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("d")) as daemon:
        yield daemon


def wait_for_frames(daemon, name, count):
    wait_for(lambda: (daemon.metric("frames_total", application=name) or 0) >= count)
    assert daemon.metric("frames_total", application=name) == count


def listen(run_dir):
    run_dir.mkdir(exist_ok=True)
    return bind_unix(run_dir / "frames.sock", socket.SOCK_DGRAM, 0o600)


def test_the_client_sends_the_documented_datagram(tmp_path):
    run_dir = tmp_path / ("long" * 40)
    reporter = FrameReporter("my player\n", 30, place=True, run_dir=run_dir)
    with listen(run_dir) as daemon:
        assert reporter.frame(0.0213)
        assert daemon.recv(999) == b"name=my_player_ place=1 target=30 busy=0.0213"
        with reporter.timed():
            pass
        assert b" busy=" in daemon.recv(999)
    reporter.close()


def test_the_client_outlasts_an_absent_a_deaf_and_a_restarted_daemon(tmp_path, monkeypatch):
    monkeypatch.setattr(client, "_RETRY_S", 0.0)
    reporter = FrameReporter("a", 30, run_dir=tmp_path)
    assert not reporter.frame()
    with listen(tmp_path):
        taken = [reporter.frame() for _ in range(5000)]
        assert taken[0] and not taken[-1]
    assert not reporter.frame()
    with listen(tmp_path):
        assert reporter.frame() and not reporter.frame("slow")
    reporter.close()
    assert not FrameReporter(None, None, run_dir="\0").frame()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"one\n\nthree", [None] * 3),
        (b"busy=0.02\nf 2 busy=1e-3\r\nnotbusy=1\nbusy=soon\n", [0.02, 0.001, None, None]),
        (b"x" * 100_000 + b"\n\xff\0\n", [None] * 2),
        (b"frame=2\nfps=0.0\nprogress=continue\nframe=5\nprogress=end\n", [None] * 5),
        (b"frame=3\nframe=0\nframe=  1 fps=30\n", [None] * 4),
        (b"bitrate=N/A\nspeed=1x\nprogress=end\n", []),
        (b"frame=999999999999\n", [None] * 1000),
    ],
    ids=["lines", "busy", "long and binary", "ffmpeg", "restarted", "no video", "absurd"],
)
def test_what_counts_as_a_frame(text, expected):
    sent, copy = [], io.BytesIO()
    reporter = SimpleNamespace(frame=lambda busy_s: sent.append(busy_s) or True)
    Feeder(reporter, pytest.fail).pump(io.BytesIO(text), copy)
    assert sent == expected and copy.getvalue() == text


def test_a_pipe(daemon):
    flags = ("--target", 25, "--name", "piped", "--run-dir", daemon.run_dir)
    assert run("feed", *flags, input="busy=0.01\n" * 7 + "busy=0.05\n").returncode == 0
    wait_for_frames(daemon, "piped", 8)
    assert daemon.metric("late_frames_total", application="piped") == 1


def reported(done):
    """A loaded machine may drop some, so only the sum is sure."""
    assert done.returncode == 0, done.stderr
    sent, dropped = map(
        int, re.search(r"Reported (\d+) frames; dropped (\d+)", done.stderr).groups()
    )
    assert sent + dropped == 45
    return sent


def test_real_ffmpeg_through_a_pipe(daemon):
    argv = [need("ffmpeg"), *CLIP, "-progress", "-", "-f", "null", "-"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE) as ffmpeg:
        done = run("feed", "--target", 30, "--run-dir", daemon.run_dir, stdin=ffmpeg.stdout)
    wait_for_frames(daemon, "pipe", reported(done))


def test_real_ffmpeg_as_a_child_keeps_its_standard_output(daemon):
    command = [need("ffmpeg"), *CLIP, "-f", "rawvideo", "-pix_fmt", "gray", "-"]
    flags = ("--target", 30, "--run-dir", daemon.run_dir)
    done = run("feed", *flags, "--", *command, encoding="latin-1")
    wait_for_frames(daemon, "ffmpeg", reported(done))
    assert len(done.stdout) >= 0.99 * 45 * 32 * 32  # text mode joins a few line ends


def test_without_a_daemon_the_command_still_runs_to_its_end(tmp_path):
    script = "for n in range(5000): print(n)"
    done = run("feed", "--target", 30, "--run-dir", tmp_path, "--", sys.executable, "-c", script)
    assert done.stdout.split() == [str(n) for n in range(5000)]
    assert done.returncode == 1 and done.stderr.count("dropping frames") == 1


def test_a_stop_reaches_the_command(tmp_path):
    script = "import time; print(flush=True); time.sleep(1000)"
    argv = [*COMMAND, "feed", "--target", "1", "--run-dir", tmp_path, "--", sys.executable]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*argv, "-c", script], cwd=CHECKOUT, **pipes) as feed:
        feed.stdout.readline()
        feed.send_signal(signal.SIGTERM)
        assert b"ended with signal 15" in feed.communicate(timeout=PATIENCE_S)[1]


@pytest.mark.parametrize(
    "flags", [["--target", "0"], ["--target", "30", "--place"], ["--target", "30", "--", "/absent"]]
)
def test_wrong_use(cli, flags):
    status, _, errors = cli("feed", *flags)
    assert status == 2 and errors.count("\n") == 1


def example(language, holding):
    manual = (CHECKOUT / "docs/frames.md").read_text()
    blocks = re.findall(rf"```{language}\n(.*?)```", manual, re.DOTALL)
    [block] = [block for block in blocks if holding in block]
    assert "/run/thermald-rl/" in block
    return block.replace("/run/thermald-rl/", "./")


def test_the_manuals_c_form(daemon, tmp_path):
    (tmp_path / "a.c").write_text(example("c", "sendto"))
    subprocess.run([need("cc"), "-Wall", "-Werror", "a.c"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], cwd=daemon.run_dir, check=True)
    wait_for(lambda: daemon.metric("frame_target_hertz", application="player") == 30)


def test_the_manuals_shell_form(daemon):
    need("logger")
    subprocess.run(["sh", "-ec", example("sh", "logger")], cwd=daemon.run_dir, check=True)
    wait_for_frames(daemon, "timelapse", 1)
