"""The sentences and tables of an outline as HTML, with all their text escaped."""

import itertools
from collections.abc import Sequence
from html import escape

from policies.summary.parts import Listing, Part

_MOST_NARROW_COLUMNS = 3
"""A table with more columns is marked as wide, for the style sheet to give it room."""


def parts_html(parts: Sequence[Part]) -> str:
    """Sentences as paragraphs, and tables that follow each other side by side."""
    blocks = []
    for are_tables, run in itertools.groupby(parts, lambda part: isinstance(part, Listing)):
        css_class = "tables" if are_tables else "notes"
        items = "\n".join(map(_part_html, run))
        blocks.append(f'<div class="{css_class}">{items}</div>')
    return "\n".join(blocks)


def _part_html(part: Part) -> str:
    if isinstance(part, Listing):
        return table_html(part)
    return f"<p>{escape(part)}</p>"


def table_html(listing: Listing) -> str:
    """A table as a figure, with its caption in bold up to the first colon."""
    content = ""
    if listing.caption:
        name, colon, meaning = map(escape, listing.caption.partition(":"))
        content += f"<figcaption><b>{name}{colon}</b>{meaning}</figcaption>"
    if listing.rows:
        head = ""
        body_rows = listing.rows
        if listing.headed:
            head = f"<thead>{_row_html(listing.rows[0], 'th')}</thead>"
            body_rows = listing.rows[1:]
        body = "".join(_row_html(cells, "td") for cells in body_rows)
        content += f'<div class="scroll"><table>{head}<tbody>{body}</tbody></table></div>'
    if any(len(row) > _MOST_NARROW_COLUMNS for row in listing.rows):
        return f'<figure class="wide">{content}</figure>'
    return f"<figure>{content}</figure>"


def _row_html(cells: Sequence[str], tag: str) -> str:
    html = f"<th>{escape(cells[0])}</th>"
    for cell in cells[1:]:
        # Brackets mark a state that the process rarely visits, and the class fades it.
        fading = ' class="rare"' if cell.startswith("(") else ""
        html += f"<{tag}{fading}>{escape(cell)}</{tag}>"
    return f"<tr>{html}</tr>"
