"""The README and the docs, as their blocks and spans of code."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md"))]


class Block(NamedTuple):
    language: str
    """Empty if the block is indented, or its fence names none."""
    text: str


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


@cache
def _tokens(page):
    return MarkdownIt().enable("table").parse(text_of(page))


def blocks(page, *languages):
    """Fenced and indented ones, in order; of these languages, if any are given."""
    found = [Block(token.info, token.content) for token in _tokens(page) if token.type in ("fence", "code_block")]
    return [block for block in found if not languages or block.language in languages]


def spans(page):
    """The code within sentences and tables."""
    return [span.content for token in _tokens(page) for span in token.children or () if span.type == "code_inline"]
