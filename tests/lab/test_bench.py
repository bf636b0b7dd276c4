"""The benchmarks' runner, on a made-up topic."""

import sys
from types import SimpleNamespace

import pytest

from tools.bench import __main__ as runner
from tools.tables import Skipped, header, row

PAGE = """Prose.
<!-- toy.quick -->
old
<!-- end -->
More prose.
<!-- toy.absent -->
kept
<!-- end -->
<!-- toy.slow -->
Prose that no end marker closes.
<!-- other.table -->
<!-- end -->
"""


def quick():
    header("a")
    row("\\1 °C")


def absent():
    header("half")
    raise Skipped("no data")


def slow():
    header("slow")


@pytest.fixture
def toy(monkeypatch):
    topic = SimpleNamespace(TABLES=(quick, absent), SLOW_TABLES=(slow,))
    monkeypatch.setitem(sys.modules, "tools.bench.toy", topic)
    monkeypatch.setattr(runner, "MODULES", ["toy"])


def test_only_whole_tables_between_their_markers_are_rewritten(toy, tmp_path, capsys):
    (page := tmp_path / "results.md").write_text(PAGE, encoding="utf-8")
    for _ in range(2):
        runner.main(["--write", "--slow"], page)
        assert page.read_text(encoding="utf-8") == PAGE.replace(
            "old", "\n| a |\n|---|\n| \\1 °C |\n"
        )
    assert "skipped: no data" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("argv", "runs"), [([], False), (["toy"], False), (["--slow"], True), (["toy.slow"], True)]
)
def test_a_slow_table_runs_only_when_asked_for(toy, capsys, argv, runs):
    runner.main(argv)
    assert ("| slow |" in capsys.readouterr().out) == runs


@pytest.mark.parametrize("name", ["tyo", "toy.quikc"])
def test_an_unknown_name_is_refused_before_anything_runs(toy, capsys, name):
    with pytest.raises(SystemExit, match="2"):
        runner.main(["toy", name])
    assert capsys.readouterr().out == ""


def test_every_marker_on_the_results_page_names_a_table():
    names = {table.name for table in runner.choose([], slow=True)}
    assert "replay.speed" in names
    if runner.RESULTS.exists():
        lines = runner.RESULTS.read_text(encoding="utf-8").splitlines()
        assert {line.split()[1] for line in lines if line.startswith("<!-- ")} <= names | {"end"}
