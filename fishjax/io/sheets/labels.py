"""Labels as people type them: sexes, yes and no, and one name in two spellings."""

import numpy as np
import pandas as pd

from fishjax.io.wording import quoted

FLAGS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "wahr", "vrai", "verdadero", "verdadeiro", "sann"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "falsch", "faux", "falso", "usann"], False),
}
SEXES = {
    **dict.fromkeys(["m", "male", "males", "mâle", "macho", "♂", "1"], "M"),
    **dict.fromkeys(["f", "female", "females", "femelle", "hembra", "fêmea", "♀", "2"], "F"),
    **dict.fromkeys(["u", "unk", "unknown", "unsexed", "undetermined", "i", "?", "0", "3", "9", "-999"], ""),
}
_TYPEWRITER = str.maketrans("‘’–—", "''--")


def unify(labels: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Merge labels that differ only in case, spacing or a full stop, and say which."""
    codes, distinct = pd.factorize(labels)
    first: dict[str, str] = {}
    kept = [first.setdefault(_plain(label), label) for label in distinct]
    pairs = zip(distinct, kept, strict=True)
    notes = [f"{quoted(label)} was read as {quoted(other)}." for label, other in pairs if label != other]
    return np.array(kept, object)[codes], notes


def _plain(label: str) -> str:
    return " ".join(label.translate(_TYPEWRITER).casefold().split()).removesuffix(".")
