"""The page's frame. Every text passes through `escaped`, and the page may load and run nothing."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files

from thermald_rl import __version__
from thermald_rl.lab.replay.findings import Finding
from thermald_rl.text import printable

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_MAX_CHARS = 1000


def escaped(text: object) -> str:
    return escape(printable(text, _MAX_CHARS))


def note(text: str) -> str:
    return f'<p class="note">{escaped(text)}</p>'


def page(title: str, subtitle: str, findings: Iterable[Finding], sections: Iterable[str]) -> str:
    """`sections` are HTML."""
    style = files("thermald_rl.lab.report").joinpath("page.css").read_text(encoding="utf-8")
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escaped(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>",
        f"<h1>{escaped(title)}</h1>",
        note(subtitle),
        "<dl>",
        *(f"<dt>{escaped(topic)}</dt><dd>{escaped(text)}</dd>" for topic, text in findings),
        "</dl>",
        *sections,
        note(f"Written by thermald-rl {__version__}."),
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)
