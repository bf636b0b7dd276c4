"""What `run` was told on its command line, and the settings that follow from it."""

import logging
import os
from pathlib import Path
from typing import Any, NamedTuple

from thermald_rl import config
from thermald_rl.errors import InputError
from thermald_rl.settings import Settings

log = logging.getLogger(__name__)


class Setup(NamedTuple):
    """What is read from the disk, at the start and at each reload."""

    settings: Settings
    forecaster: Any = None
    problem: str | None = None  # with the trained model, which the daemon can do without


class Options(NamedTuple):
    root: Path
    run_dir: Path
    state_dir: Path | None  # None: nothing learned is kept
    config: Path | None  # None: the default file, if there is one
    overrides: dict[str, Any]  # of keys in that file
    model: str | None
    dry_run: bool

    def read_setup(self) -> Setup:
        """The file as it is now, under the flags. So a flag outlives every reload."""
        default = config.DEFAULT_PATH if os.path.lexists(config.DEFAULT_PATH) else None
        settings = config.load(self.config or default)._replace(**self.overrides)
        if (model := self.model or settings.power.model) is None:
            return Setup(settings)
        from thermald_rl.model_file import load_forecaster

        settings = settings._replace(power=settings.power._replace(model=model))
        try:
            return Setup(settings, load_forecaster(model))
        except InputError as error:
            problem = f"running without the trained model: {error}".replace("\n", " ")
            log.warning("%s", problem)
            return Setup(settings, problem=problem)
