"""The HTML of a report, and of an operator's card. All text from the result is escaped here."""

import base64
import hashlib
import json
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template
from typing import NamedTuple

import xarray as xr

from policies.attrs.common import ConfigData, result_attrs
from policies.report.packing import explorer_data
from policies.report.pictures import Picture, pictures, policy_pictures
from policies.summary.card import card_parts
from policies.summary.costs import is_evaluated
from policies.summary.html import parts_html, table_html
from policies.summary.outline import SENSITIVITY_HEADING, Headline, Outline, input_rows, input_text, outline
from policies.summary.parts import Listing, Part
from policies.wording.text import words

_PAGE_LINES = 23
"""The rows and lines that fit on a card at full size. More are printed smaller, to keep to one page."""
_FULL_POINTS = 13
"""The size of a card's type, where it fits."""
_TABLE_EXTRA_LINES = 3
"""The height of a table's caption and margins, in lines."""
_SENTENCE_CHARACTERS = 90
"""About how many characters fill a line of the card."""
_PHONE = "screen and (max-width: 38rem)"
"""The screens that get narrow pictures: on these, the 9 points of a picture of 8 inches are under 9 pixels."""
_SCRIPTS = ("fields.js", "lookup.js", "widgets.js", "map.js", "surface.js", "explorer.js")
"""In this order they make one script."""


class Section(NamedTuple):
    heading: str
    html: str


def report_page(dataset: xr.Dataset, sensitivity: xr.Dataset | str | None = None) -> str:
    """The report of a result. That of a policy has a script, and the data, to explore it with.

    `sensitivity` is the study of its uncertain inputs, or a sentence that says why there is none.
    """
    attrs = result_attrs(dataset)
    content = outline(dataset)
    sections = _text_sections(content)
    script = data = ""
    if attrs["kind"] == "policy":
        from policies.plots.subject import presented  # Only here, since it loads matplotlib.

        subject = presented(dataset, "policy")  # So that the picture and the explorer share its sums.
        opening = sections[0]
        sections[0] = Section(opening.heading, opening.html + _plots_html(policy_pictures(subject)))
        sections.insert(-1, Section("Explore the policy", _asset("explorer.html")))
        script = "\n".join(map(_asset, _SCRIPTS))
        # With "<" escaped, no name in the data can close the element that holds it.
        data = json.dumps(explorer_data(subject), allow_nan=False).replace("<", "\\u003c")
    else:
        plots = _plots_html(pictures(dataset))
        if plots:
            sections.insert(1, Section("Plots", plots))
    if sensitivity is not None:
        sections.insert(1, _sensitivity_section(dataset, sensitivity))
    inputs = _inputs_html(attrs.get("config", {}))
    if inputs:
        sections.append(Section("Inputs", inputs))

    links = []
    bodies = []
    for index, section in enumerate(sections):
        heading = escape(section.heading)
        links.append(f'<a href="#part-{index}">{heading}</a>')
        bodies.append(f'<section id="part-{index}"><h2>{heading}</h2>\n{section.html}</section>')
    alerts = attrs.get("alerts", [])
    other_warnings = [warning for warning in attrs["warnings"] if warning not in alerts]
    # The page's security policy lets only the script with this hash run.
    script_hash = hashlib.sha256(script.encode()).digest()
    return Template(_asset("page.html")).substitute(
        title=escape(attrs["title"] or content.subject),
        subject=escape(content.subject if attrs["title"] else "Report"),
        lead=escape(content.lead),
        headlines="".join(map(_headline_html, content.headlines)),
        alerts=_warnings_html("Warnings", alerts),
        warnings=_warnings_html("Other warnings" if alerts else "Warnings", other_warnings),
        links="".join(links),
        sections="\n".join(bodies),
        version=escape(f"hjb {attrs['hjb_version']}, in result format {attrs['format_version']}"),
        style=_asset("page.css"),
        data=data,
        script=script,
        script_hash=base64.b64encode(script_hash).decode(),
    )


def card_page(dataset: xr.Dataset) -> str:
    """The operator's card of a policy, to print on one page."""
    attrs = result_attrs(dataset)
    parts = card_parts(dataset)
    return Template(_asset("card.html")).substitute(
        title=escape(attrs["title"] or "How to run the machine"),
        rule=parts_html(parts),
        version=escape(f"hjb {attrs['hjb_version']}"),
        print_size=f"{_print_points(parts):.1f}pt",
    )


def _print_points(parts: list[Part]) -> float:
    """The size of type at which a card fits on one page, from an estimate of its lines."""
    lines = sum(map(_lines_taken, parts))
    return min(_PAGE_LINES / lines, 1) * _FULL_POINTS


def _lines_taken(part: Part) -> float:
    if isinstance(part, Listing):
        return len(part.rows) + _TABLE_EXTRA_LINES
    return 1 + len(part) / _SENTENCE_CHARACTERS


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _text_sections(content: Outline) -> list[Section]:
    """The sections that have something to say, without the lead paragraph, which heads the page."""
    sections = []
    for heading, parts in content.sections.items():
        if parts:
            body = [part for part in parts if part != content.lead]
            sections.append(Section(heading, parts_html(body)))
    return sections


def _sensitivity_section(dataset: xr.Dataset, study: xr.Dataset | str) -> Section:
    if isinstance(study, str):
        return Section(SENSITIVITY_HEADING, parts_html([study]))
    verdict, together, *table = outline(study).sections[SENSITIVITY_HEADING]
    attrs = result_attrs(dataset)
    opening = [verdict, together]
    if attrs["kind"] == "policy" and is_evaluated(dataset):
        opening.insert(0, "The advice here is the best policy, and not the rule that was given.")
    warnings = [warning for warning in result_attrs(study)["warnings"] if warning not in attrs["warnings"]]
    html = parts_html(opening) + _plots_html(pictures(study)) + parts_html([*table, *warnings])
    return Section(SENSITIVITY_HEADING, html)


def _warnings_html(heading: str, warnings: list[str]) -> str:
    items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return f'<aside class="warnings"><h2>{heading}</h2><ul>{items}</ul></aside>' if items else ""


def _headline_html(headline: Headline) -> str:
    label, figure, note = map(escape, headline)
    return f"<div><dt>{label}</dt><dd><b>{figure}</b>{note}</dd></div>"


def _plots_html(plots: Iterable[Picture]) -> str:
    """The result's plots as inline images. Empty if it has none."""
    images = ""
    for plot in plots:
        narrow = f'<source media="{_PHONE}" srcset="{_data_address(plot.narrow)}">'
        wide = f'<img alt="{escape(plot.description)}" src="{_data_address(plot.wide)}">'
        images += f"<picture>{narrow}{wide}</picture>"
    return f'<div class="plots">{images}</div>' if images else ""


def _data_address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _inputs_html(config: ConfigData) -> str:
    """A table for each block of the config, after one for the keys that are in no block."""
    rows_by_block: dict[str, list[list[str]]] = {"": []}
    for key, setting in input_rows(config):
        block = ""
        if "." in key:
            block, key = key.split(".", 1)
        rows_by_block.setdefault(block, []).append([key, input_text(setting)])
    listings = [Listing(words(block), rows) for block, rows in rows_by_block.items() if rows]
    tables = "\n".join(map(table_html, listings))
    return f'<div class="inputs">{tables}</div>' if tables else ""
