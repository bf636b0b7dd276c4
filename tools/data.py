"""Where the third-party recordings and sysfs captures are. They are not part of the project."""

import os
from pathlib import Path

from tools.tables import Skipped

_BESIDE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared"
DATA_DIR = Path(os.environ.get("THERMALD_RL_DATA", _BESIDE_CHECKOUT))
ABSENT = "the third-party data is absent: set THERMALD_RL_DATA to its folder"


def have_data() -> bool:
    return (DATA_DIR / "traces").is_dir()


def require_data() -> None:
    if not have_data():
        raise Skipped(ABSENT)
