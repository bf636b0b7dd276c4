"""A board's YAML file."""

import codecs
import unicodedata
from pathlib import Path

import yaml

from fakesysfs.board import FORMAT, SHIPPED_DIR, Board, BoardError
from fakesysfs.schema import from_data, to_data

MAX_FILE_BYTES = 64 * 1024
MAX_DEPTH = 8


def read_board(path: Path) -> Board:
    """The board in a YAML file."""
    try:
        with path.open("rb") as file:
            data = _parse(_decode(file.read(MAX_FILE_BYTES + 1)))
        if not isinstance(data, dict) or "version" not in data:
            raise ValueError(f"not a board file, which starts with `version: {FORMAT}`")
        if (version := from_data(data["version"], int, "$.version")) != FORMAT:
            raise ValueError(f"its format is {version}, and this release reads {FORMAT}")
        return board_from(data)
    except OSError as error:
        raise BoardError(f"cannot read the board {path}: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise BoardError(f"{path}:{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        cause = str(error).splitlines()[0][:200]
        raise BoardError(f"{path}: {cause}", f"The files in {SHIPPED_DIR} are examples.") from None


def board_from(data: object) -> Board:
    """The board in plain data, as `schema.to_data` gives it. Raises ValueError."""
    board: Board = from_data(data, Board)
    return board


def dump_board(board: Board) -> str:
    """The text of a file that `read_board` reads back."""
    data = to_data(board)
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _decode(content: bytes) -> str:
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(f"larger than a board file may be ({MAX_FILE_BYTES // 1024} KiB)")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A comment in another code page does no harm, and a name in one is refused.
    text = content.decode("utf-16" if wide else "utf-8-sig", "replace")
    return unicodedata.normalize("NFKC", text)  # also turns a web page's spaces into plain ones


def _parse(text: str) -> object:
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise ValueError(f"nested more than {MAX_DEPTH} deep")
        # Merges of merges grow exponentially.
        if isinstance(event, yaml.ScalarEvent) and (event.value == "<<" or event.tag):
            raise ValueError("merge keys (<<) and tags are not supported: write the keys out")
    return yaml.safe_load(text)
