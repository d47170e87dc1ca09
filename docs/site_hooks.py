"""MkDocs hooks that bring into the site the pages and the configs that lie outside docs/."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README as the home page, and a page for CONTRIBUTING.md, the licence and each example config."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    contributing = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    pages = {
        "index.md": readme.replace("](docs/", "](").replace("](LICENSE)", "](LICENSE.md)"),
        "CONTRIBUTING.md": contributing.replace("](docs/", "]("),
        "LICENSE.md": listing(ROOT / "LICENSE", "text"),
        **{f"configs/{path.stem}.md": listing(path, "yaml") for path in sorted(ROOT.glob("configs/*.yaml"))},
    }
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point each link to CONTRIBUTING.md or to an example config at its page in the site."""
    markdown = markdown.replace("](../CONTRIBUTING.md)", "](CONTRIBUTING.md)")
    return re.sub(r"\.\./configs/(\w+)\.yaml\)", r"configs/\1.md)", markdown)


def listing(path: Path, language: str) -> str:
    """A page that shows one file, and is left out of the search."""
    name, text = path.relative_to(ROOT).as_posix(), path.read_text(encoding="utf-8")
    return f"---\nsearch: {{exclude: true}}\n---\n# {name}\n\n```{language}\n{text}```\n"
