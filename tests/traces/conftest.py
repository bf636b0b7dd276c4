import pytest

from thermald_rl.traces.recording import load_recording


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file whose name tells nothing of its format."""

    def save(content, name="log"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, **options: load_recording(saved(content), **options)
