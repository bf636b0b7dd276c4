"""A board's YAML file."""

import codecs
import re
import unicodedata
from pathlib import Path

import msgspec
import yaml

from fakesysfs.board import FORMAT, SHIPPED_DIR, Board, BoardError

MAX_FILE_BYTES = 64 * 1024
MAX_DEPTH = 8
_NAME_PATTERN = re.compile(r"`str` matching regex '.*'")
_NAME_RULE = "a name of up to 40 letters, digits, blanks or any of _.:-"


def read_board(path: Path) -> Board:
    """The board in a YAML file."""
    try:
        with path.open("rb") as file:
            data = _parse(_decode(file.read(MAX_FILE_BYTES + 1)))
        if not isinstance(data, dict) or "version" not in data:
            raise ValueError(f"not a board file, which starts with `version: {FORMAT}`")
        if str(data["version"]) != str(FORMAT):
            raise ValueError(f"its format is {data['version']}, and this release reads {FORMAT}")
        return msgspec.convert(data, Board, strict=False)  # YAML takes 1e-3 for text
    except OSError as error:
        raise BoardError(f"cannot read the board {path}: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise BoardError(f"{path}:{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, msgspec.ValidationError) as error:
        cause = _NAME_PATTERN.sub(_NAME_RULE, str(error).splitlines()[0])[:200]
        raise BoardError(f"{path}: {cause}", f"The files in {SHIPPED_DIR} are examples.") from None


def dump_board(board: Board) -> str:
    """The text of a file that `read_board` reads back."""
    data = msgspec.to_builtins(board)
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
