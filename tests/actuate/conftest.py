import pytest

from tests.linux.trees import Driver, Tree, put
from thermald_rl.daemon.actuate.actuator import Actuator
from thermald_rl.linux.source import Source
from thermald_rl.settings import Settings


@pytest.fixture
def tree(tmp_path):
    return Tree(tmp_path / "root")


@pytest.fixture
def board(tree):
    return tree.rk3399()


@pytest.fixture
def run_dir(tmp_path):
    return put(tmp_path / "run")


@pytest.fixture
def open_source(tree):
    return lambda **settings: Source(tree.root, Settings(**settings))


@pytest.fixture
def start(tree, run_dir, open_source):
    """Starts what a daemon would. Dropping the result without `restore` is a SIGKILL."""
    return lambda dry_run=False: Driver(open_source(), Actuator(tree.root, run_dir, dry_run))


@pytest.fixture
def restore(tree, run_dir, cli):
    return lambda: cli("restore", "--root", tree.root, "--run-dir", run_dir)
