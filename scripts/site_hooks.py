"""Hooks for `mkdocs build`, so that the Markdown can stay as GitHub reads it.

README.md becomes the home page. A linked file outside docs/ gets a page that shows it. Mathematics becomes MathML.
"""

import html
import os
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert
from markdown import Markdown
from markdown.extensions import Extension
from markdown.treeprocessors import Treeprocessor
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).resolve().parents[1]
DOCS, README = ROOT / "docs", ROOT / "README.md"
HOME = "index.md"
LINK = re.compile(r"\]\(([^)#\s]+)")
ELSEWHERE = re.compile(r"[a-z]+:|/|#")
MATHEMATICS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# latex2mathml sets these without their spaces, or off the line.
RESPELLED = {r"\\log\b": r"\\log\\,", r"\\sim\b": r"\\;∼\\;", r"\\big(?=[()])": ""}
LANGUAGES = {".py": "python", ".R": "r", ".yaml": "yaml", ".yml": "yaml", ".cff": "yaml", ".sh": "sh", ".toml": "toml"}
STYLE = """\
.wy-nav-content { max-width: 1000px; }
.rst-content table.docutils td, .rst-content table.docutils th { white-space: normal; }
.rst-content code { white-space: pre-wrap; color: #333; font-size: 85%; }
.rst-content div.highlight pre { padding: 0; }
.highlight .go { color: #444; }
.rst-content pre code { white-space: pre; padding: 12px; border: none; font-size: 12px; }
.rst-content h3 code, .rst-content h4 code { border: none; background: none; padding: 0; font-size: 100%; }
.rst-content a code { color: inherit; }
.rst-content .section .docutils { display: table; }
math { font-family: math; }
math[display="block"] { margin-bottom: 24px; overflow-x: auto; overflow-y: hidden; }
"""


class _Links(Treeprocessor, Extension):
    """Points the links of the current page at their places in the site. MkDocs then checks them."""

    source = README

    def extendMarkdown(self, md: Markdown) -> None:
        md.treeprocessors.register(self, "repository_links", 1)  # MkDocs's own runs next, at 0.

    def run(self, root: Element) -> None:
        for element in root.iter():
            key = {"a": "href", "img": "src"}.get(element.tag)
            if key and (url := element.get(key)) and not ELSEWHERE.match(url):
                path, mark, anchor = url.partition("#")
                if (target := _target(self.source, path)).is_file() and target.is_relative_to(ROOT):
                    target = DOCS / _place(target)
                folder = self.source.parent if self.source.is_relative_to(DOCS) else DOCS
                element.set(key, Path(os.path.relpath(target, folder)).as_posix() + mark + anchor)


LINKS = _Links()


def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(LINKS)
    config.mdx_configs.setdefault("toc", {})["slugify"] = _slug


def on_files(files: Files, config: MkDocsConfig) -> Files:
    colours = HtmlFormatter(style="friendly", nobackground=True).get_style_defs(".highlight")
    files.append(File.generated(config, "site.css", content=f"{colours}\n{STYLE}"))
    files.append(File.generated(config, HOME, abs_src_path=str(README)))
    linked = {
        _target(source, path)
        for source in (README, *DOCS.rglob("*.md"))
        for path in LINK.findall(source.read_text(encoding="utf-8"))
    }
    for target in sorted(linked - {README}):
        if target.is_file() and target.is_relative_to(ROOT) and not target.is_relative_to(DOCS):
            files.append(_shown(target, config))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> None:
    LINKS.source = README if page.file.src_uri == HOME else DOCS / page.file.src_uri


def on_page_content(content: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    return MATHEMATICS.sub(lambda found: _mathml(html.unescape(found[2]), found[1] == "div"), content)


def _mathml(latex: str, is_block: bool) -> str:
    for pattern, replacement in RESPELLED.items():
        latex = re.sub(pattern, replacement, latex)
    return convert(latex, display="block" if is_block else "inline")


def _slug(heading: str, separator: str) -> str:
    """GitHub's anchor for a heading."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", separator)


def _target(source: Path, path: str) -> Path:
    return Path(os.path.normpath(source.parent / path))


def _text_of(file: Path) -> str | None:
    try:
        return file.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        return None


def _place(target: Path) -> str:
    """Where a file of the repository lies among the site's sources."""
    if target == README:
        return HOME
    if target.is_relative_to(DOCS):
        return target.relative_to(DOCS).as_posix()
    name = "/".join(part.lstrip(".") for part in target.relative_to(ROOT).parts)  # MkDocs skips hidden names.
    return f"repository/{name}" + ("" if _text_of(target) is None else ".md")


def _shown(target: Path, config: MkDocsConfig) -> File:
    """A page with the file's text, or else a copy of the file."""
    if (text := _text_of(target)) is None:
        return File.generated(config, _place(target), abs_src_path=str(target))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    title, language = target.relative_to(ROOT).as_posix(), LANGUAGES.get(target.suffix, "text")
    content = f"# `{title}`\n\n{fence}{language}\n{text.rstrip()}\n{fence}\n"
    return File.generated(config, _place(target), content=content, inclusion=InclusionLevel.NOT_IN_NAV)
