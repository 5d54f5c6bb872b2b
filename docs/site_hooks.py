"""What MkDocs needs to make a site of pages that are written to be read in the repository."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import bdris_compare

ROOT = Path(__file__).resolve().parents[1]
OUTSIDE = re.compile(r"\[([^\]]*)\]\(\.\./([^)#]+)(#[^)]*)?\)")
"""A link from a page to the rest of the repository."""


def home_page() -> str:
    """The README, with its links as a page in docs/ would have them."""
    text = (ROOT / "README.md").read_text("utf-8")
    return re.sub(r'(\]\(|src=")(docs/)?', lambda link: link[1] + ("" if link[2] else "../"), text)


def place_of(path: str) -> str:
    """A browser shows a file as text only if its name ends so."""
    return f"files/{path}" + ("" if path.endswith(".ipynb") else ".txt")


def on_files(files, config):
    texts = [home_page(), *(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))]
    files.append(File.generated(config, "index.md", content=texts[0]))
    for path in {link[2] for text in texts for link in OUTSIDE.finditer(text)} - {"README.md"}:
        if (ROOT / path).is_file():
            content = (
                (ROOT / path)
                .read_text("utf-8")
                .encode("utf-8-sig" if path.endswith(".py") else "utf-8")
            )
            files.append(File.generated(config, place_of(path), content=content))
    return files


def on_page_markdown(markdown, **_):
    def relinked(link):
        if link[2] == "README.md":
            return f"[{link[1]}](index.md{link[3] or ''})"
        return f"[{link[1]}]({place_of(link[2])})" if (ROOT / link[2]).is_file() else f"`{link[2]}`"

    entries = (
        f"::: {getattr(bdris_compare, name).__module__}.{name}"
        for name in sorted(bdris_compare.__all__, key=str.lower)
    )
    return OUTSIDE.sub(relinked, markdown).replace("<!-- docstrings -->", "\n\n".join(entries))


def on_page_content(content, **_):
    """Formulas become MathML, so that the site needs no script from elsewhere."""

    def typeset(found):
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return re.sub(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', typeset, content)
