"""The report as one HTML page that needs no other file, no network and no script."""

import base64
import functools
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

from fishjax import __version__
from fishjax.report.document import Report
from fishjax.report.section import Section, printable
from fishjax.report.tables import show

MAX_ROWS = 300
DPI = 160
_LIBRARIES = ("jax", "jaxlib", "numpyro", "numpy", "pandas")


def render(report: Report, images: Sequence[Mapping[str, bytes]], resolved: str | None = None) -> str:
    """The page. `images` holds each section's PNG figures by caption, and `resolved` the analysis file."""
    versions = {"fishjax": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    lead = images[report.sections.index(report.lead)] if report.lead else {}
    front = {caption: lead[caption] for caption in report.front if caption in lead}
    return _filled(
        "report.html", report=report, images=images, front=front, versions=versions, resolved=resolved
    )


def fragment(section: Section) -> str:
    """A section in brief, for a notebook, whose own styles it takes."""
    return _filled("notebook.html", section=section)


def _filled(template: str, **values: Any) -> str:
    return printable(_environment().get_template(template).render(**values))


@functools.cache
def _environment() -> Any:
    import jinja2  # Only a run with --out pays for it.

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fishjax.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["show"] = lambda table: show(table, max_rows=MAX_ROWS)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["inches"] = lambda png: int.from_bytes(png[16:20]) / DPI  # its width, from its header
    return environment
