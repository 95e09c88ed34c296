"""A whole tagging study, after Rodríguez-Cabello, Sánchez & Velasco (2005): screen, fit, compare, check."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fishjax.contract.displayed import Displayed
from fishjax.contract.results import Fit, Result
from fishjax.errors import InputError
from fishjax.inference.optimise.mle import fit
from fishjax.io.sheets.headers import MILLIMETRES
from fishjax.io.sheets.opening import Source
from fishjax.io.tags.aged_fish import read_age_lengths
from fishjax.io.tags.recaptures import Tags
from fishjax.models.growth.methods.classical import Classical
from fishjax.models.growth.methods.francis import MOST_GROUPS, Francis, usual_reference_lengths
from fishjax.models.growth.methods.increments import Increments
from fishjax.models.growth.methods.starting_values import SDS
from fishjax.models.growth.model import CLASSICAL, SEVEN, Growth, at_liberty_for
from fishjax.models.growth.nested_search import as_full_model
from fishjax.models.growth.verdicts import flags
from fishjax.options import known_label
from fishjax.runtime.progress import stage

_SHOWN = ("Linf", "K", *SDS, "t0")
_JUDGED = ("nll", "aic", "delta_aic", "weight", "converged", "flags")
# The models that screen for outliers. In the first, variance grows with time at liberty, so that neither
# brief nor long spells look odd. Where its likelihood spikes the second is used, as Fabens's cannot.
_SCREENS = ("kirkwood-somers-error", "fabens")
UNSCREENED = "No outlier screen could run"


@dataclass(frozen=True, eq=False, repr=False)
class GrowthComparison(Displayed):
    """Several growth models fitted to the same fish.

    Attributes:
        tags: The fish that were fitted.
        outliers: The fish that the screen removed, by row, with their standardised residuals.
        fits: By model, for all the fish together.
        groups: By group and then by model.
        joint: Francis's model with growth by group and shared errors, where it was fitted by group.
    """

    tags: Tags
    outliers: pd.DataFrame
    fits: Mapping[str, Result]
    groups: Mapping[str, Mapping[str, Result]]
    joint: Result | None
    _apart: Mapping[str, Mapping[str, Result]]
    """By model and then by group: the fits against which `tests` sets the fit to all the fish."""

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks on the fish, and why any weights or tests are missing."""
        sets = {"": self.fits} | {f"Group {label}: ": fits for label, fits in self.groups.items()}
        doubts = [title + doubt for title, fits in sets.items() if (doubt := why_no_Linf(fits))]
        return (*self.tags.notes, *doubts, *self._untested())

    def table(self, group: str | None = None) -> pd.DataFrame:
        """A row per model: estimates, AIC and Akaike weights. What did not converge shows only its flags.

        There are no weights where a model whose Linf runs away beats all those that converged.
        """
        fits = self.fits if group is None else self.groups[known_label(group, self.groups, "group")]
        rows = {name: _row(each) for name, each in fits.items()}
        table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"))
        gap = table["aic"] - (np.nan if why_no_Linf(fits) else table["aic"].min())
        weight = np.exp(-gap / 2) / np.exp(-gap / 2).sum()
        return table.assign(delta_aic=gap, weight=weight)[[*table.filter(_SHOWN), *_JUDGED]]

    def tests(self) -> pd.DataFrame:
        """Likelihood-ratio tests of one set of parameters for all the fish against a set for each group."""
        rivals = {name: (name, list(apart.values())) for name, apart in self._apart.items()}
        if self.joint is not None:
            rivals["francis, shared errors"] = ("francis", [self.joint])
        rows = {
            label: _likelihood_ratio(self.fits[name], apart)
            for label, (name, apart) in rivals.items()
            if len(self.groups) > 1 and all(map(_is_comparable, [self.fits[name], *apart]))
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["chi2", "df", "p"]).rename_axis("model")

    def expected_Linf(self, max_length: float | None = None) -> pd.DataFrame:
        """Two rules of thumb for Linf from the longest fish known: by default, the longest of these."""
        longest = max(self.tags.release_length.max(), self.tags.recapture_length.max())
        in_cm = MILLIMETRES.get(self.tags.length_unit or "cm", 10.0) / 10
        return expected_Linf(longest if max_length is None else max_length, in_cm)

    def _untested(self) -> list[str]:
        """A note for each group that keeps a model out of `tests`."""
        testable = [name for name, each in self.fits.items() if len(self.groups) > 1 and _is_comparable(each)]
        return [
            f"There is no likelihood-ratio test for {', '.join(failed)}, because group {label} "
            f"({fits[failed[0]].n} fish) has no converged fit. Merge it with another, or leave its fish out."
            for label, fits in self.groups.items()
            if (failed := [name for name in testable if not _is_comparable(self._apart[name][label])])
        ]


@stage("Fitting growth")
def compare_growth(
    tags: Tags | Source,
    models: Sequence[str] = SEVEN,
    *,
    by: str | None = None,
    min_liberty: float = 0.0,
    outliers: float | None = None,
    estimate: Callable[[Growth], Result] = fit,
    **options: Any,
) -> GrowthComparison:
    """Fit several growth models. One that is undefined or has no optimum says so, and stops no other.

    Args:
        tags: From `read_tags`, or its table.
        models: Their names. By default, the seven of `Growth` but Francis's.
        by: A column such as `"sex"`. Each group is fitted too. Fish in no group are left out of every fit.
        min_liberty: Leave out fish that were at liberty for fewer years than this.
        outliers: Remove fish whose standardised residual, within their group, is larger than this.
        estimate: What to do with each likelihood model, such as `fj.sample`.
        options: `birth_length`, `ages`, `terms` and `reference_lengths`, as `Growth` takes them.
    """
    models = [models] if isinstance(models, str) else list(models)
    if not models:
        raise InputError("Name at least one growth model to fit.")
    if by and options.get("ages") is not None:
        raise InputError("Aged fish cannot be shared between groups. Fit each group with its own aged fish.")
    tags, removed = _screened(at_liberty_for(tags, min_liberty), by, outliers)
    notes = list(tags.notes)
    if options.get("ages") is not None:
        options["ages"] = read_age_lengths(options["ages"], tags)
        notes += options["ages"].notes
    francis = {name: options.pop(name, None) for name in ("terms", "reference_lengths")}
    if "francis" not in models:
        options |= francis  # for `Growth` to refuse
    elif francis["reference_lengths"] is None:
        francis["reference_lengths"] = usual_reference_lengths(tags)

    def fitted(fish: Tags, name: str, by: str | None = None) -> Result:
        model = Growth(fish, name, by=by, **options, **(francis if name == "francis" else {}))
        with stage(f"Fitting {name}"):
            return fit(model) if name in CLASSICAL else estimate(model)

    members = tags.groups(by) if by else {}
    fits = {name: fitted(tags, name) for name in models}
    groups = {label: {name: fitted(fish, name) for name in models} for label, fish in members.items()}
    is_joint = "francis" in models and 1 < len(members) <= MOST_GROUPS
    if len(members) == 1:
        notes.append(f"All the fish have the same {by}, so there are no groups to compare.")
    elif members and "francis" in models and not is_joint:
        notes.append(f"There is no joint fit of francis, which takes at most {MOST_GROUPS} groups.")
    if estimate is not fit and (plain := [name for name in models if name in CLASSICAL]):
        notes.append(
            f"The method and its settings need a likelihood, so do not apply to {' or '.join(plain)}."
        )
    return GrowthComparison(
        tags=replace(tags, notes=tuple(dict.fromkeys(notes))),
        outliers=removed,
        fits=fits,
        groups=groups,
        joint=fitted(tags, "francis", by) if is_joint else None,
        _apart={
            name: {label: _fit_for_test(fits[name], each[name], estimate) for label, each in groups.items()}
            for name in models
        },
    )


def expected_Linf(max_length: float, in_cm: float = 1.0) -> pd.DataFrame:
    """Pauly's (1978) Lmax / 0.95, and Froese & Binohlan's (2000) log10 Linf = 0.044 + 0.9841 log10 Lmax.

    The second is given ± one standard error, and is for centimetres: one unit of length is `in_cm` cm.
    """
    if not 0 < max_length < np.inf:
        raise InputError(f"The maximum length must be above 0, not {max_length}.")
    regression = 10 ** (0.044 + 0.9841 * np.log10(max_length * in_cm) + np.array([0, -0.074, 0.074])) / in_cm
    rows = {"Pauly": [max_length / 0.95, np.nan, np.nan], "Froese-Binohlan": regression}
    return pd.DataFrame.from_dict(rows, "index", columns=["Linf", "lower", "upper"]).rename_axis("rule")


def statistics(result: Result) -> dict[str, float]:
    """How well a model fits: `r2`, `cv` or `rms_resid`; and `linear_rate` where Linf runs away."""
    model, marks = result.model, flags(result.problems)
    assert isinstance(model, Growth)
    if "undefined" in marks or "no_regular_optimum" in marks:
        return {}
    if isinstance(model.form, Classical):
        return dict(model.form.solve(*model.tags.unpadded()).statistics)
    found = {}
    if isinstance(model.form, Increments):
        if "Linf_runaway" in marks:
            found["linear_rate"] = float(result.params["Linf"] * result.params["K"])
        params = dict.fromkeys(SDS, np.asarray(0.0)) | dict(result.params)
        result = replace(result, model=as_full_model(model), params=params)
    fish = result.observations().query("source == 'tags'")
    return found | {"rms_resid": float(np.sqrt(np.mean((fish["observed"] - fish["predicted"]) ** 2)))}


def why_no_Linf(fits: Mapping[str, Any]) -> str | None:
    """The verdict where a model whose Linf runs away tends to a lower AIC than any that converged."""
    limits = {name: each.aic for name, each in fits.items() if _ran_away(each) and not each.priors}
    best = min((each.aic for each in fits.values() if _is_comparable(each)), default=np.inf)
    name = min(limits, key=limits.__getitem__, default=None)
    if name is None or limits[name] >= best:
        return None
    rival = f", below the {best:.2f} of the best model that converged" if best < np.inf else ""
    return (
        f"The data do not determine Linf: it runs away in {name}, whose AIC tends to {limits[name]:.2f}"
        f"{rival}. There are no AIC weights, and no model's Linf or K should be used."
    )


def _screened(tags: Tags, by: str | None, threshold: float | None) -> tuple[Tags, pd.DataFrame]:
    """The fish that are in a group and are no outliers; and the outliers. There is one pass."""
    if threshold is not None and not threshold >= 1:
        raise InputError(f"The outlier threshold is a standardised residual such as 3, not {threshold}.")
    groups = {f"group {label}": fish for label, fish in tags.groups(by).items()} if by else {"the fish": tags}
    notes, parts = next(iter(groups.values())).notes, []
    for title, fish in groups.items():
        values, remarks = (np.zeros(len(fish)), ()) if threshold is None else _residuals(fish, title)
        parts.append(pd.Series(values, fish.rows))
        notes += remarks
    residuals = pd.concat(parts)
    wild = residuals[residuals.abs() > (threshold or np.inf)].sort_index()
    kept = np.isin(tags.rows, residuals.index.difference(wild.index))
    removed = tags.to_frame().loc[wild.index].assign(residual=wild).rename_axis("row")
    return replace(tags.select(kept), notes=notes), removed


def _residuals(tags: Tags, title: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """Standardised residuals from the first of `_SCREENS` that fits, with a note if the usual one fails."""
    for name in _SCREENS:
        found = fit(Growth(tags, name))
        if found.converged or _ran_away(found):  # steady growth has sound residuals too
            note = f"The outlier screen of {title} used {name}, because {_SCREENS[0]} did not converge."
            return found.observations()["residual"].to_numpy(), () if name == _SCREENS[0] else (note,)
    return np.zeros(len(tags)), (f"{UNSCREENED} on {title}. {' '.join(found.problems)}",)


def _fit_for_test(together: Result, group: Result, estimate: Callable[[Growth], Result]) -> Result:
    """A group's fit for the test. Francis's outliers must span the range of all the fish in both fits."""
    model, pool = group.model, together.model
    assert isinstance(model, Growth) and isinstance(pool, Growth)
    if isinstance(model.form, Francis) and "p" in model.form.names and _is_comparable(together):
        return estimate(model.with_form(model.form.among(pool.tags)))
    return group


def _is_comparable(result: Result) -> bool:
    return isinstance(result, Fit) and result.converged and not result.priors and np.isfinite(result.nll)


def _ran_away(result: Result) -> bool:
    """Whether the search ended at steady growth. That likelihood has a limit, whereas a spike has none."""
    marks = flags(result.problems)
    return (
        isinstance(result, Fit)
        and not result.converged
        and np.isfinite(result.nll)
        and "Linf_runaway" in marks
        and "no_regular_optimum" not in marks
    )


def _row(result: Any) -> dict[str, Any]:
    estimates = result.summary()["value"].to_dict() if result.converged else {}
    scores = {key: getattr(result, key) if _is_comparable(result) else np.nan for key in ("nll", "aic")}
    return estimates | scores | {"converged": result.converged, "flags": " ".join(flags(result.problems))}


def _likelihood_ratio(together: Any, apart: Sequence[Any]) -> tuple[float, int, float]:
    chi2 = max(2 * (together.nll - sum(each.nll for each in apart)), 0.0)
    freedom = sum(each.n_parameters for each in apart) - together.n_parameters
    return chi2, freedom, chdtrc(freedom, chi2)
