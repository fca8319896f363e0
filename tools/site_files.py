"""MkDocs hooks that bring in what lies outside docs/: two pages, and the files that pages link to.

The pages link as they lie in the repository. On the site, each such file becomes a page of its own.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
PAGES = {"index.md": "README.md", "changelog.md": "CHANGELOG.md"}
LINK = re.compile(r"\]\(([\w./-]+)(#[^)]*)?\)")
SHOWN = {".c", ".cpp", ".csv", ".go", ".h", ".hpp", ".json", ".md", ".py", ".template", ".toml"}


def target(page, link):
    """Return the path, from the repository's root, that a link on a page points to."""
    return posixpath.normpath(posixpath.join("" if page in PAGES else "docs", link))


def address(path):
    """Return where a path of the repository is on the site."""
    known = {source: page for page, source in PAGES.items()}
    if path in known or path.startswith("docs/"):
        return known.get(path, path.removeprefix("docs/"))
    return f"source/{path.replace('/', '-')}.md"


def listing(path):
    """Return a page with the text of a file, or of a folder's files."""
    files = sorted(p for p in path.glob("*") if p.suffix in SHOWN) if path.is_dir() else [path]
    parts = [f"# {path.relative_to(ROOT).as_posix()}"]
    for file in files:
        parts += [f"## {file.name}"] if file != path else []
        parts.append(f"````{file.suffix[1:]}\n{file.read_text(encoding='utf-8')}````")
    return "\n\n".join(parts)


def on_files(files, config):
    for page, source in PAGES.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / source)))
    linked = {
        target(page.src_uri, link)
        for page in files.documentation_pages()
        for link, _ in LINK.findall(page.content_string)
    }
    for path in sorted(linked):
        if address(path).startswith("source/") and (ROOT / path).exists():
            options = {"content": listing(ROOT / path), "inclusion": InclusionLevel.NOT_IN_NAV}
            files.append(File.generated(config, address(path), **options))


def on_page_markdown(markdown, page, **_):
    own = page.file.src_uri
    if own.startswith("source/"):
        return markdown
    return LINK.sub(lambda link: f"]({address(target(own, link[1]))}{link[2] or ''})", markdown)
