"""What `run` was told on its command line, and the settings that follow from it."""

import logging
import os
from pathlib import Path
from typing import Any, NamedTuple, get_args

from msgspec.structs import replace

from thermald_rl import config
from thermald_rl.errors import InputError
from thermald_rl.settings import Celsius, Settings

log = logging.getLogger(__name__)


class Options(NamedTuple):
    root: Path
    run_dir: Path
    state_dir: Path | None = None  # None: nothing learned is kept
    config: Path | None = None  # None: the default file, if there is one
    limit_c: float | None = None
    listen: str | None = None
    model: str | None = None
    dry_run: bool = False

    def read_settings(self) -> Settings:
        """The file as it is now, under the flags. So a flag outlives every reload."""
        default = config.DEFAULT_PATH if os.path.lexists(config.DEFAULT_PATH) else None
        flags = {"limit_c": self.limit_c, "listen": self.listen}
        given = {key: value for key, value in flags.items() if value is not None}
        settings = replace(config.load(self.config or default), **given)
        if self.model is None:
            return settings
        return replace(settings, power=replace(settings.power, model=self.model))


class Trained(NamedTuple):
    forecaster: Any = None
    problem: str | None = None


def read_trained(settings: Settings) -> Trained:
    """The trained model that the settings name. The daemon runs on without one that is unfit."""
    if settings.power.model is None:
        return Trained()
    from thermald_rl.model_file import load_forecaster

    try:
        return Trained(load_forecaster(settings.power.model))
    except InputError as error:
        problem = f"running without the trained model: {error}".replace("\n", " ")
        log.warning("%s", problem)
        return Trained(problem=problem)


def check_flags(options: Options) -> None:
    """Hold the flags to the rules of the keys that they replace."""
    if options.listen is not None and (problem := config.listen_problem(options.listen)):
        raise InputError(f"--listen: {problem}")
    bounds = get_args(Celsius)[1]
    if options.limit_c is not None and not bounds.ge <= options.limit_c <= bounds.le:
        raise InputError(
            f"--limit {options.limit_c:g} is out of range. "
            f"Give degrees Celsius, from {bounds.ge} to {bounds.le}."
        )
