import pytest

from tests.linux.conftest import board, open_source, run_dir, start, tree  # noqa: F401


@pytest.fixture
def restore(tree, run_dir, cli):  # noqa: F811
    return lambda: cli("restore", "--root", tree.root, "--run-dir", run_dir)
