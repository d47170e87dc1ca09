"""The examples in the docs run as written."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [
    "accuracy.md",
    "rules.md",
    "custom.md",
    "gallery.md",
    "records.md",
    "results.md",
    "solving.md",
    "tutorial-model.md",
    "tutorial-plant.md",
]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_of_a_page_run(page, run, tmp_path, monkeypatch):
    """Its sh and python blocks run in order, and a yaml block that starts with `# NAME.yaml` is that file."""
    path = ROOT / "docs" / page
    text = path.read_text(encoding="utf-8")
    blocks = list(FENCED.finditer(text))
    assert any(block[1] in ("sh", "python") for block in blocks)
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
