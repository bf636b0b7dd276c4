import json
import signal
import subprocess
import sys

from tests.support.daemon import CHECKOUT, ENVIRONMENT, Daemon


def test_200_kills_at_random_moments_lose_nothing(tmp_path):
    argv = [sys.executable, "-m", "tests.daemon.kill_runs", tmp_path, "200"]
    done = subprocess.run(argv, cwd=CHECKOUT, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    seen = json.loads(done.stdout)
    assert seen["starting"] + seen["running"] + seen["stopping"] == 200
    assert seen["left caps"] >= 50 and seen["set aside"] == 0


def test_a_kill_in_the_middle_of_a_save_keeps_the_last_state(tmp_path):
    with Daemon(tmp_path) as daemon:
        assert daemon.stop() == 0
    board, saved = daemon.board, (daemon.state_dir / "state.json").read_bytes()

    prelude = "import os; os.fsync = lambda fd: (os.ftruncate(fd, 9), os.kill(os.getpid(), 9))"
    with Daemon(tmp_path, board=board, prelude=prelude) as daemon:
        assert daemon.stop() == -signal.SIGKILL
    assert (daemon.state_dir / "state.json").read_bytes() == saved

    with Daemon(tmp_path, board=board) as daemon:
        assert daemon.stop() == 0
    assert "took up what was learned" in daemon.log() and "afresh" not in daemon.log()
    assert [path.name for path in daemon.state_dir.iterdir()] == ["state.json"]
