"""What a kind of device must provide. The journal and the actuator know nothing else of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from thermald_rl.records import EMPTY, Device
from thermald_rl.settings import Settings


class Reading(NamedTuple):
    level: int | None = None
    load: float | None = None
    rpm: float | None = None
    offline: bool = False
    asleep: bool = False


class Original(Protocol):
    """What the journal keeps of a device: a NamedTuple of JSON values."""

    def _asdict(self) -> dict[str, Any]: ...

    @property
    def label(self) -> str:
        """Names our change in a message: "the cap on CPUs 4-5"."""

    def is_valid(self) -> bool:
        """Asked of one that was read from the disk."""

    def give_back(self, root: Path) -> str:
        """Finds the device anew, undoes our change, and says what it did. Raises OSError."""


class Control(ABC):
    """The one file through which a device is set. Its values are levels."""

    ceiling: int | None = None  # a level that someone else set, and that we may not pass
    lag_s = 0.0  # for which the file may still show what it held before a write
    stale = False  # if the file is ours, write it again: it may have been reset
    owed = False  # give it back, though we may never have written it

    def __init__(self, files: "DeviceFiles") -> None:
        self.root = files.root
        self.attach(files)

    @abstractmethod
    def attach(self, files: Any) -> None:
        """Called after each search, which may have found the device elsewhere or changed."""

    @abstractmethod
    def read(self, now_s: float, temp_c: Mapping[str, float] = EMPTY) -> int | None:
        """The file's value, or None if there is none to be had."""

    @abstractmethod
    def original(self) -> Original:
        """How to undo the coming write. Asked after a `read` that gave a value."""

    @abstractmethod
    def write(self, level: int) -> None:
        """Raises OSError."""

    def take_over(self, original: Any) -> None:  # noqa: B027
        """The file holds a value of ours that a dead daemon left."""

    def follow(self, now_s: float, writing: bool) -> bool:
        """Called after each `read` while the file is not ours. True if another program set it.

        With `writing`, this is the last look before it becomes ours.
        """
        return False

    def target(self, level: int | None) -> int | None:
        """What to write for a level, or for state 0 (None). None leaves the device alone."""
        return level

    def shows(self, value: int, written: int) -> bool:
        """Whether `value` is what we wrote, as the driver rounds it."""
        return value == written

    def is_foreign(self, value: int, written: int, now_s: float) -> bool | None:
        """Whether a value that is not ours is another program's. None: ask again."""
        return True

    def is_clamped(self, written: int | None) -> bool:
        """Whether the kernel is slowing the device more than we are."""
        return False

    def give_back(self, original: Original) -> str:
        """For a kind that knows more while the daemon runs than the journal does."""
        return original.give_back(self.root)


class DeviceFiles(ABC):
    """A device, and where it was found."""

    device: Device
    root: Path
    path: Path
    interface: str  # its kind's key in `KINDS` and in the journal
    used = True  # False: it is reported, and never written

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """For `probe --json`."""

    @abstractmethod
    def read(self) -> Reading:
        """Cheap enough for every sample. It raises nothing."""

    @abstractmethod
    def control(self) -> Control: ...

    def outdated(self) -> bool:
        """Whether a new search would give other levels. Ask about once a second."""
        return False


class Kind(NamedTuple):
    find: Callable[[Path, Settings], Sequence[DeviceFiles]]
    original: type[Any]  # its Original


def is_int(value: object, low: int, high: int) -> bool:
    return type(value) is int and low <= value <= high
