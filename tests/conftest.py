import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from thermald_rl.cli.main import main
from thermald_rl.linux import capabilities, files
from tools.data import ABSENT, DATA_DIR, have_data

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
files.STAT_EVERY_S = 0.0  # tests replace files between samples of a virtual clock


@pytest.fixture(scope="session")
def data_dir():
    """The folder with the third-party `traces` and `sysfs`."""
    if not have_data():
        pytest.skip(ABSENT)
    return DATA_DIR


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs `thermald-rl` in this process, and gives its exit status, output and errors."""
    monkeypatch.setattr(capabilities, "drop", lambda: None)  # later tests need them

    def run(*argv):
        status = main([str(word) for word in argv])
        return (status, *capsys.readouterr())

    return run
