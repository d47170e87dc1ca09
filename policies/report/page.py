"""The HTML of a report, and of an operator's card. All text from the result is escaped here."""

import base64
import hashlib
import json
from html import escape
from importlib.resources import files
from string import Template

import xarray as xr

from policies.report.packing import explorer_data
from policies.report.pictures import pictures
from policies.summary.card import card_parts
from policies.summary.html import parts_html, table_html
from policies.summary.outline import input_rows, input_text, outline
from policies.summary.parts import Listing
from policies.wording.text import words

_PAGE_LINES = 23
"""The rows and lines that fit on a card at full size. More are printed smaller, to keep to one page."""
_SCRIPTS = ("fields.js", "lookup.js", "widgets.js", "map.js", "surface.js", "explorer.js")
"""In this order they make one script."""


def report_page(dataset: xr.Dataset) -> str:
    attrs, content = dataset.attrs, outline(dataset)
    sections = [
        (heading, parts_html([part for part in parts if part != content.lead]))
        for heading, parts in content.sections.items()
        if parts
    ]
    script = data = ""
    if attrs["kind"] == "policy":
        from policies.plots.subject import presented  # Only here, since it loads matplotlib.

        dataset = presented(dataset, "policy")  # So that the picture and the explorer share its sums.
    plots = "".join(_figure(*picture) for picture in pictures(dataset))
    if attrs["kind"] == "policy":
        sections[0] = sections[0][0], sections[0][1] + (plots and f'<div class="plots">{plots}</div>')
        sections.insert(len(sections) - 1, ("Explore the policy", _asset("explorer.html")))
        script = "\n".join(map(_asset, _SCRIPTS))
        data = json.dumps(explorer_data(dataset), allow_nan=False).replace("<", "\\u003c")
    elif plots:
        sections.insert(1, ("Plots", f'<div class="plots">{plots}</div>'))
    if inputs := _inputs(attrs.get("config", {})):
        sections.append(("Inputs", inputs))

    cards = (
        f"<div><dt>{escape(label)}</dt><dd><b>{escape(figure)}</b>{escape(note)}</dd></div>"
        for label, figure, note in content.headlines
    )
    warnings = "".join(f"<li>{escape(warning)}</li>" for warning in attrs["warnings"])
    return Template(_asset("page.html")).substitute(
        title=escape(attrs["title"] or content.subject),
        subject=escape(content.subject if attrs["title"] else "Report"),
        lead=escape(content.lead),
        headlines="".join(cards),
        warnings=warnings and f'<aside class="warnings"><h2>Warnings</h2><ul>{warnings}</ul></aside>',
        links="".join(
            f'<a href="#part-{n}">{escape(heading)}</a>' for n, (heading, _) in enumerate(sections)
        ),
        sections="\n".join(
            f'<section id="part-{n}"><h2>{escape(heading)}</h2>\n{body}</section>'
            for n, (heading, body) in enumerate(sections)
        ),
        version=escape(f"hjb {attrs['hjb_version']}, in result format {attrs['format_version']}"),
        style=_asset("page.css"),
        data=data,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def card_page(dataset: xr.Dataset) -> str:
    attrs, parts = dataset.attrs, card_parts(dataset)
    warnings = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in attrs["warnings"])
    lines = sum(len(part.rows) + 3 if isinstance(part, Listing) else 1 + len(part) / 90 for part in parts)
    lines += sum(1 + len(warning) / 110 for warning in attrs["warnings"])
    return Template(_asset("card.html")).substitute(
        title=escape(attrs["title"] or "How to run the machine"),
        warnings=warnings and f'<aside class="warnings">{warnings}</aside>',
        rule=parts_html(parts),
        version=escape(f"hjb {attrs['hjb_version']}"),
        print_size=f"{min(_PAGE_LINES / lines, 1) * 13:.1f}pt",
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _figure(description: str, png: bytes) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _inputs(config: object) -> str:
    """A table for each block of the config, after one for its single keys."""
    groups: dict[str, list[list[str]]] = {"": []}
    for key, setting in input_rows(config):
        block, _, rest = key.partition(".") if "." in key else ("", "", key)
        groups.setdefault(block, []).append([rest, input_text(setting)])
    tables = "\n".join(table_html(Listing(words(block), rows)) for block, rows in groups.items() if rows)
    return tables and f'<div class="inputs">{tables}</div>'
