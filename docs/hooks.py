"""What MkDocs does to the pages: it lists the public names, and typesets equations with no script."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert

PUBLIC_NAMES = Path(__file__).parents[1] / "fishjax" / "__init__.pyi"
MARKER = "<!-- the public names -->"


def on_page_markdown(markdown, **_):
    imports = re.findall(r"^from (\S+) import (\w+) as (\w+)", PUBLIC_NAMES.read_text("utf-8"), flags=re.M)
    entries = [entry(*each) for each in sorted(imports, key=lambda each: each[2].lower())]
    return markdown.replace(MARKER, "\n".join(entries))


def entry(module, name, public):
    """A model's methods are for the engine, so only `Model` lists them."""
    is_model = module.startswith(".models") and name[0].isupper()
    options = f"heading: fj.{public}, toc_label: {public}" + ", members: false" * is_model
    return f"::: fishjax{module.rstrip('.')}.{name}\n    options: {{{options}}}\n"


def on_page_content(page_html, **_):
    def typeset(match):
        return convert(html.unescape(match[2]), display="block" if match[1] == "[" else "inline")

    return re.sub(r'(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]]', typeset, page_html, flags=re.S)
