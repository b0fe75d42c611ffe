"""MkDocs hooks that bring the README, and the files that the manual links to, into the site."""

from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).parent.parent
_LINKED = ("LICENSE", "CITATION.cff", "CHANGELOG.md", "examples/*.py", "registry/*/*/README.md")


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "index.md", abs_src_path=str(_ROOT / "README.md")))
    for path in (path for pattern in _LINKED for path in _ROOT.glob(pattern)):
        name = path.relative_to(_ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """The pages' links are written for the repository, where the README is above them."""
    up = "../" * page.file.src_uri.startswith("benchmarks/")
    markdown = markdown.replace(f"]({up}../README.md", f"]({up}index.md")
    return markdown.replace(f"]({up}../", f"]({up}").replace("](docs/", "](")
