import pytest


@pytest.fixture(autouse=True)
def cache_home(tmp_path, monkeypatch):
    """Each test tunes afresh, and leaves the user's cache alone."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"
