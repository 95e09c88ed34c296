"""The name of a group or an experiment, as a caller gives it."""

from collections.abc import Collection
from typing import Any

from fishjax.errors import require_known
from fishjax.options import is_whole


def known_label(given: Any, labels: Collection[str], what: str) -> str:
    """One of `labels`. The label "3" may be given as 3, or from R as 3.0."""
    label = str(int(given)) if is_whole(given) and str(given) not in labels else str(given)
    require_known(label, labels, what)
    return label
