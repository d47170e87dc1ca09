"""The sentences and tables of an outline as HTML, with all their text escaped."""

import itertools
from collections.abc import Sequence
from html import escape

from policies.summary.parts import Listing, Part

_RARE = ' class="rare"'
"""Fades a cell that is in brackets."""


def parts_html(parts: Sequence[Part]) -> str:
    """Sentences as paragraphs, and tables that follow each other side by side."""
    html = []
    for listed, run in itertools.groupby(parts, lambda part: isinstance(part, Listing)):
        items = "\n".join(
            table_html(part) if isinstance(part, Listing) else f"<p>{escape(part)}</p>" for part in run
        )
        html.append(f'<div class="{"tables" if listed else "notes"}">{items}</div>')
    return "\n".join(html)


def table_html(listing: Listing) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        rest = "".join(f"<{tag}{_RARE * cell.startswith('(')}>{escape(cell)}</{tag}>" for cell in cells[1:])
        return f"<tr><th>{escape(cells[0])}</th>{rest}</tr>"

    head = f"<thead>{row(listing.rows[0], 'th')}</thead>" if listing.headed and listing.rows else ""
    body = "".join(row(cells, "td") for cells in listing.rows[bool(head) :])
    name, colon, meaning = map(escape, listing.caption.partition(":"))
    caption = f"<figcaption><b>{name}{colon}</b>{meaning}</figcaption>" if listing.caption else ""
    wide = ' class="wide"' if max(map(len, listing.rows), default=0) > 3 else ""
    table = f'<div class="scroll"><table>{head}<tbody>{body}</tbody></table></div>' if listing.rows else ""
    return f"<figure{wide}>{caption}{table}</figure>"
