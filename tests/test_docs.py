"""The examples in the docs run as written, and the links, the site's menu and the API page are complete."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import hjb
from hjb.studies.rules import assessment

ROOT = Path(__file__).parent.parent
PAGES = [
    str(page.relative_to(ROOT))
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if re.search(r"^```(sh|python)$", page.read_text(encoding="utf-8"), re.MULTILINE)
]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture
def small_plots(monkeypatch):
    """Draw every plot, but with few pixels."""
    monkeypatch.setattr("policies.plots.files._DPI", 50)


@pytest.fixture
def shared_assessments(monkeypatch):
    """Price a result's simpler rules once, where a page makes a report, a card and a workbook of the same result."""
    assess = assessment.assess
    known = []

    def shared(result, *options, **named_options):
        if options or named_options:
            return assess(result, *options, **named_options)
        for earlier, assessed in known:
            if earlier.identical(result):
                return assessed.copy(deep=True)
        assessed = assess(result)
        known.append((result.copy(deep=True), assessed.copy(deep=True)))
        return assessed

    monkeypatch.setattr(assessment, "assess", shared)


@pytest.mark.usefixtures("small_plots", "shared_assessments")
@pytest.mark.parametrize("page", PAGES)
def test_the_examples_of_a_page_run(page, run, tmp_path, monkeypatch):
    """Its sh and python blocks run in order, and a yaml block that starts with `# NAME.yaml` is that file."""
    path = ROOT / page
    text = path.read_text(encoding="utf-8")
    blocks = list(FENCED.finditer(text))
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in blocks:
        language, code = block.groups()
        if language == "yaml" and (named := re.match(r"# (\S+\.yaml)\n", code)):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            lines_before = "\n" * text.count(
                "\n", 0, block.start(2)
            )  # So that a traceback names the page's line.
            exec(compile(lines_before + code, path, "exec"), namespace)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("hjb "):
                    run(*shlex.split(line, comments=True)[1:])
                else:
                    subprocess.run(line, shell=True, check=True)


def test_every_link_leads_somewhere_and_every_page_is_linked():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    linked = set()
    for page in pages:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), f"{page.name} links to {target}"
            linked.add(path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
                assert anchor in slugs, f"{page.name} links to {target}#{anchor}"
    assert {page.resolve() for page in pages[1:]} <= linked


def test_the_api_page_lists_every_public_name_once():
    listed = re.findall(r"^::: hjb\.(\w+)$", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(hjb.__all__)


def pages_under(entry):
    """The pages of an entry of the site's menu, in order."""
    if isinstance(entry, str):
        return [entry]
    return [
        page for item in (entry.values() if isinstance(entry, dict) else entry) for page in pages_under(item)
    ]


def menu():
    return pages_under(YAML(typ="safe").load(ROOT / "mkdocs.yml")["nav"])


def test_every_page_is_in_the_menu_once():
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in (ROOT / "docs").rglob("*.md")]
    assert sorted(menu()) == sorted(["index.md", *pages])  # The home page is made from the README.


def test_the_readme_lists_the_pages_in_the_order_of_the_menu():
    table = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Docs")[2]
    listed = re.findall(r"\]\(docs/(\S+\.md)\)", table)
    assert listed == [page for page in menu()[1:] if not page.startswith("models/")]
