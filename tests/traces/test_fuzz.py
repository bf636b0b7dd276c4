import subprocess
import sys
from pathlib import Path


def test_damaged_files_are_read_or_refused_in_capped_memory_and_time():
    argv = [sys.executable, "-m", "tests.traces.fuzz", "600"]
    root = Path(__file__).parents[2]
    done = subprocess.run(argv, cwd=root, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    read, refused = (int(word) for word in done.stdout.split() if word.isdecimal())
    assert min(read, refused) > 100
