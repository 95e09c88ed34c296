"""SS3's labels for the parameters of each pattern of selectivity, which also say how many there are."""

from __future__ import annotations

from fishjax.io.ss3.observed import Dimensions

_DOUBLE_NORMAL = ["peak", "top_logit", "ascend_se", "descend_se", "start_logit", "end_logit"]
_RETENTION = ["infl", "width", "asymptote_logit", "maleoffset", "dome_infl", "dome_width", "dome_maleoffset"]
_MORTALITY = ["infl", "width", "level_old", "male_offset"]
_DOG_LEG = ["MaleDogleg", "MaleatZero", "MaleatDogleg", "MaleatMaxage"]
_COUNTS = {5: 2, 8: 8, 9: 6, 13: 8, 16: 2, 18: 8, 19: 6, 22: 4, 23: 6, 25: 3, 26: 3}


def labels_of(
    by: str, pattern: int, discards: int, sexes: int, special: int, number: int, name: str, dims: Dimensions
) -> dict[str, list[str]]:
    """Those of the `shape`, `retention`, discard `mortality` and `offsets` of the fleet with this number."""
    word, letter, owner = "Size" if by == "length" else "Age", by[0].upper(), f"_{name}({number})"
    shape = _shape(word, pattern, special, dims)
    if by == "age" and pattern in (27, 42):
        shape = [label + (owner if "Scale" in label else f"_{name}_{number}") for label in shape]
    else:
        shape = [label + owner for label in shape]
    own = ["Infl", "Slope", "Scale"] if pattern == 1 else ["Peak", "Ascend", "Descend", "Final", "Scale"]
    offsets = [f"{'Male' if sexes == 3 else 'Fem'}_{x}" for x in own] if sexes > 2 else _DOG_LEG * bool(sexes)
    return {
        "shape": shape,
        "retention": [
            f"Retain_{letter}_{x}{owner}" for x in _RETENTION[: {1: 4, 2: 4, 4: 7}.get(discards, 0)]
        ],
        "mortality": [f"DiscMort_{letter}_{x}{owner}" for x in _MORTALITY * (discards in (2, 4))],
        "offsets": [f"SzSel_{x}{owner}" if by == "length" else f"AgeSel_{number}{x}_{name}" for x in offsets],
    }


def _shape(word: str, pattern: int, special: int, dims: Dimensions) -> list[str]:
    unit = "Bin" if word == "Size" else "Age"
    scaling = [f"Scale{unit}Lo", f"Scale{unit}Hi"] * (pattern in (41, 42, 43))
    if pattern in (27, 42):
        points = [f"{part}_{n + 1}" for part in ("Knot", "Val") for n in range(special)]
        return [f"{word}Spline_{x}" for x in (*scaling, "Code", "GradLo", "GradHi", *points)]
    if pattern in (2, 20, 24):
        return [f"{word}_DblN_{part}" for part in _DOUBLE_NORMAL]
    if pattern in (1, 12):
        return [f"{word}_inflection", f"{word}_95%width"]
    if pattern == 11:
        return ["SizeSel=1_BinLo", "SizeSel=1_BinHi"] if word == "Size" else ["minage@sel=1", "maxage@sel=1"]
    counts = _COUNTS | {14: dims.oldest + 1, 21: 2 * special}
    counts |= dict.fromkeys((17, 41), 1 + (abs(special) or dims.oldest)) | dict.fromkeys((6, 43), 2 + special)
    counts |= dict.fromkeys((44, 45), 2 + dims.n_sexes * (1 + special))
    return [f"{word}Sel_{x}" for x in (*scaling, *(f"P{n + 1}" for n in range(counts.get(pattern, 0))))]
