import subprocess
import sys

import pytest

from thermald_rl.cli.progress import progress

WITHOUT = (
    "import sys; sys.modules.update(dict.fromkeys(('scipy', 'matplotlib', 'rich', 'numba')));"
    "from thermald_rl.cli.main import main; sys.exit(main())"
)


@pytest.mark.parametrize(
    ("argv", "status", "said"),
    [
        (["fit", "log"], 1, "needs scipy"),
        (["what-if", "log", "--limit", "70"], 1, "needs scipy"),
        (["report", "log"], 1, "needs matplotlib"),
        (["simulate", "--board", "pi4", "--duration", "1"], 0, "Without numba"),
    ],
)
def test_a_command_runs_or_says_what_to_install(argv, status, said):
    done = subprocess.run([sys.executable, "-c", WITHOUT, *argv], capture_output=True, text=True)
    assert done.returncode == status
    assert said in done.stderr and "Traceback" not in done.stderr


def test_progress_on_a_terminal_does_without_rich(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rich", None)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("thermald_rl.cli.progress.QUIET_S", 0)
    with progress("working") as tell:
        tell(0.5)
    assert capsys.readouterr().err == " 50%  working\n"
