"""A model together with the caller's priors, fixed values, bounds and start."""

from __future__ import annotations

import dataclasses
from collections import OrderedDict
from collections.abc import Callable, Collection, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Scalar
from numpyro.distributions import Distribution
from numpyro.distributions.constraints import is_dependent

from fishjax.contract.model import Model, Parameter, Params, parameters_of
from fishjax.contract.outputs import ENTRY, Remembering, figures_of
from fishjax.contract.prior_support import confined, ends, require_supported
from fishjax.contract.results import Result
from fishjax.contract.settings.unused_settings import members, moves, reported_at_start
from fishjax.contract.written_priors import as_prior
from fishjax.errors import InputError, require_known
from fishjax.options import require_named
from fishjax.runtime.compiling import compiled, unoptimised
from fishjax.runtime.per_run import PerRun, is_per_run

Bounds = Mapping[str, tuple[float, float]]
_FLOOR_POINTS = 64


class QuantityPrior(eqx.Module):
    """A prior on a scalar quantity, or on the entry of a series at `position`."""

    name: str = eqx.field(static=True)
    prior: Distribution
    position: ArrayLike | None = None

    def value(self, model: Model, params: Params) -> Scalar:
        if self.position is None:
            return params[self.name] if self.name in params else model.derived(params)[self.name]
        return model.series(params)[self.name][self.position]

    def log_prob(self, model: Model, params: Params) -> Scalar:
        value = self.value(model, params)
        return jnp.where(self.prior.support(value), self.prior.log_prob(value), -jnp.inf)


class LogScalePrior(QuantityPrior):
    """The same distribution, as a density of the quantity's log."""

    def log_prob(self, model: Model, params: Params) -> Scalar:
        lapsed = ~jnp.asarray(getattr(self.prior, "in_force", True))
        return super().log_prob(model, params) + jnp.where(lapsed, 0.0, jnp.log(self.value(model, params)))


class Spring(eqx.Module):
    """A penalty that pulls a quantity to a target. Wherever a fit then settles is on the exact profile.

    penalty = stiffness (value - target)^2 / 2,   of the logs if `logged`
    """

    target: Any
    stiffness: Any
    logged: bool = eqx.field(static=True)

    def pull(self, value: Any, xp: Any) -> tuple[Scalar, Scalar]:
        """What it adds to the objective, and the slope of that."""
        value = xp.where(self.stiffness > 0, value, self.target)
        stretch = xp.log(value / self.target) if self.logged else value - self.target
        return self.stiffness * stretch**2 / 2, self.stiffness * stretch / (value if self.logged else 1.0)

    def support(self, value: Scalar) -> bool:
        return True

    def log_prob(self, value: Scalar) -> Scalar:
        return -self.pull(value, jnp)[0]


class Problem(eqx.Module):
    """Everything that one run depends on, as a pytree, so that none of it is compiled in."""

    model: Model
    priors: dict[str, Distribution]
    quantity_priors: tuple[QuantityPrior, ...]
    fixed: Params
    bounds: dict[str, tuple[Array, Array]]
    start: Params
    inverse_hessian: Array | None = None
    """Of a similar problem, at a start that is near this one's optimum. It guides the first steps."""
    modes: dict[str, Any] | None = None
    """Of the random effects at a fit. Where they have several, a search from these stays with the fit's."""

    def free(
        self,
        *,
        default_priors: bool = False,
        parameters: Mapping[str, Parameter] | None = None,
        xp: Any = jnp,
    ) -> dict[str, Parameter]:
        """The parameters to estimate, each with the start, prior and bounds that apply to it."""
        free = {}
        for name, parameter in (parameters or self.model.parameters()).items():
            if name in self.fixed:
                continue
            prior = self.priors.get(name, parameter.prior if default_priors else None)
            lower, upper = self.bounds_of(name, parameter, xp)
            if prior is not None:
                prior = confined(prior)
                least, most = ends(prior)
                lower, upper = xp.maximum(lower, least), xp.minimum(upper, most)
            if parameter.support != "real":
                lower = xp.maximum(lower, 0.0)
            start = xp.asarray(parameter.start, float)
            free[name] = dataclasses.replace(parameter, start=start, prior=prior, bounds=(lower, upper))
        return free

    def bounds_of(self, name: str, parameter: Parameter, xp: Any = np) -> tuple[ArrayLike, ArrayLike]:
        """The caller's bounds replace the model's, except where the model holds the parameter still.

        A lower bound of 0 on a positive parameter leaves the model's own lower bound in force.
        """
        if name not in self.bounds:
            return parameter.bounds
        (least, most), (lower, upper) = parameter.bounds, self.bounds[name]
        if parameter.support != "real":
            lower = xp.where(lower > 0, lower, xp.minimum(least, upper))
        return xp.where(least == most, least, lower), xp.where(least == most, most, upper)

    def log_prior(self, free: Mapping[str, Parameter], params: Params, *, for_mode: bool = False) -> Scalar:
        """With `for_mode`, a model's `priors_on_logs` add their Jacobians here, as no coordinates do."""
        terms = [p.prior.log_prob(params[name]).sum() for name, p in free.items() if p.prior is not None]
        if for_mode and self.model.priors_on_logs:
            held = {name: prior for name, prior in self.model.own_priors().items() if name in self.fixed}
            terms += [prior.log_prob(params[name]) for name, prior in held.items()]
            terms += [jnp.log(params[name]).sum() for name in [*self.priors, *held]]
        params = Remembering(params)
        terms += [prior.log_prob(self.model, params) for prior in self.quantity_priors]
        return sum(terms, jnp.zeros(()))

    def noncentring(self) -> Callable[[Params], tuple[Params, Scalar]] | None:
        """The model's own, unless the caller has constrained a random effect."""
        effects = {name for name, parameter in self.model.parameters().items() if parameter.random}
        return None if effects & {*self.fixed, *self.bounds, *self.priors} else self.model.noncentring()

    def in_order(self, params: Params) -> OrderedDict[str, Array]:
        """Parameters in the model's order, which a plain dict would lose on leaving `jit`."""
        return OrderedDict((name, params[name]) for name in self.model.parameters())

    def quantities(self, params: Params) -> OrderedDict[str, Scalar]:
        """What a summary lists: the scalar parameters, then the derived quantities."""
        return figures_of(self.model, params, tuple(self.model.parameters()), whole=False)


def overridden(
    settings: Mapping[str, Mapping[str, Any]], **changes: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Priors, fixed values and bounds, with some changed. A name is either fixed or has the other two."""
    new = {kind: dict(changes.get(kind) or {}) for kind in ("priors", "fixed", "bounds")}
    dropped = {"priors": new["fixed"], "bounds": new["fixed"], "fixed": new["priors"] | new["bounds"]}
    return {
        kind: {name: value for name, value in settings[kind].items() if name not in dropped[kind]} | new[kind]
        for kind in new
    }


def pose(
    model: Model,
    *,
    priors: Mapping[str, Distribution] | None = None,
    fixed: Mapping[str, Any] | None = None,
    bounds: Bounds | None = None,
    start: Mapping[str, Any] | None = None,
) -> Problem:
    """Check the caller's settings against the model, on the host."""
    if not isinstance(model, Model):
        raise InputError(f"Expected a model such as fj.Production(stock), not a {type(model).__name__}.")
    for kind, each in {"priors": priors, "fixed": fixed, "bounds": bounds, "start": start}.items():
        require_named(each, kind)
    parameters = parameters_of(model)
    priors = spread_priors(model, priors or {})
    fixed, bounds, start = (
        _spread(each or {}, parameters, model.absent_parameters()) for each in (fixed, bounds, start)
    )
    for name in (priors.keys() | fixed.keys() | bounds.keys() | start.keys()) - parameters.keys():
        if name in model.ways_to_free() and not (name in priors and _is_reported(name, model)):
            raise InputError(f"This model does not estimate {name}. {model.ways_to_free()[name]}")
    fixed = {name: _checked_value(name, value, parameters) for name, value in fixed.items()}
    start = {name: _checked_value(name, value, parameters) for name, value in start.items()}
    bounds = {name: _checked_bounds(name, pair, parameters) for name, pair in bounds.items()}
    priors |= own_priors(model, priors, fixed)
    priors = {name: _checked_prior(name, prior, parameters) for name, prior in priors.items()}
    for name in fixed.keys() & (priors.keys() | bounds.keys()):
        raise InputError(f"{name} is fixed, and also has a prior or bounds. Give one or the other.")
    on_quantities = [_locate(name, prior, model) for name, prior in priors.items() if name not in parameters]
    on_parameters = {name: prior for name, prior in priors.items() if name in parameters}
    problem = Problem(model, on_parameters, tuple(on_quantities), fixed, bounds, start)
    if not any(map(is_per_run, jax.tree.leaves(problem))):  # in a batch, a run with no room fails by itself
        _require_room(problem, parameters)
    return problem


def problem_of(result: Result) -> Problem:
    """The problem behind a result, with every prior that was in use."""
    return pose(result.model, priors=result.priors, fixed=result.fixed, bounds=result.bounds)


def own_priors(model: Model, priors: Collection[str], fixed: Collection[str]) -> dict[str, Distribution]:
    """Those of the model's own priors that the caller's settings leave in force."""
    replaced = spread_priors(model, dict.fromkeys([*priors, *fixed]))
    return {name: prior for name, prior in model.own_priors().items() if name not in replaced}


def spread_priors(model: Model, priors: Mapping[str, Any]) -> dict[str, Any]:
    """A prior on `q` is on each `q[survey]`. So it is for a quantity with priors of the model's own."""
    own = [name for name in model.own_priors() if not _is_entry(name, model)]
    return _spread(priors, dict.fromkeys([*parameters_of(model), *own]), model.absent_parameters())


def _is_entry(name: str, model: Model) -> bool:
    return "[" in name and name.partition("[")[0] in model.axes()


def default_priors(problem: Problem) -> dict[str, Distribution]:
    """The default priors of the free parameters that the caller gave none. A posterior needs them all."""
    defaults = {}
    for name, parameter in parameters_of(problem.model).items():
        if name in problem.fixed or name in problem.priors:
            continue
        if parameter.prior is not None:
            defaults[name] = parameter.prior
        elif not parameter.random:
            raise InputError(f"{name} has no default prior. Give it one in `priors`, or fix it.")
    return defaults


def _spread(settings: Mapping[str, Any], names: Collection[str], absent: Collection[str]) -> dict[str, Any]:
    return {
        each: settings.get(each, setting)
        for name, setting in settings.items()
        if name not in absent
        for each in members(name, names)
    }


def _checked_value(name: str, value: Any, parameters: Mapping[str, Parameter]) -> Any:
    require_known(name, parameters, "parameter")
    parameter, per_run = parameters[name], isinstance(value, PerRun)
    shape = np.shape(parameter.start)
    try:
        values = np.asarray(value.values if per_run else value, float)
        values = values if per_run else np.broadcast_to(values, shape)
    except (TypeError, ValueError):
        expected = (
            f"{' by '.join(map(str, shape))} numbers" if shape else "one number (fj.sweep takes several)"
        )
        raise InputError(f"{name} takes {expected}, not {value!r}.") from None
    allowed = {"real": np.isfinite(values), "positive": values > 0, "sd": values >= 0}[parameter.support]
    if (wrong := ~(allowed & np.isfinite(values))).any():
        kind = {"real": "finite", "positive": "above 0", "sd": "0 or more"}[parameter.support]
        raise InputError(f"{name} must be {kind}, not {values[wrong].flat[0]:g}.")
    return PerRun(values) if per_run else values


def _checked_bounds(name: str, pair: Any, parameters: Mapping[str, Parameter]) -> Any:
    require_known(name, parameters, "parameter")
    try:
        lower, upper = (np.asarray(end, float) for end in pair)
    except (TypeError, ValueError):
        raise InputError(f"The bounds of {name} must be a pair (lower, upper), not {pair!r}.") from None
    if not np.all(lower <= upper) or (parameters[name].support == "positive" and np.any(upper <= 0)):
        raise InputError(f"The bounds of {name}, {lower} to {upper}, hold no possible value.")
    return lower, upper


def _checked_prior(name: str, prior: Any, parameters: Mapping[str, Parameter]) -> Distribution:
    if not isinstance(prior := as_prior(prior), Distribution):
        raise InputError(
            f"The prior of {name} must be a NumPyro distribution, or text such as 'lognormal(0.2, 0.5)', "
            f"not {prior!r}."
        )
    require_supported(prior, name)
    shape = np.shape(parameters[name].start) if name in parameters else ()
    if prior.shape() not in ((), shape):
        raise InputError(f"The prior of {name} is a batch of shape {prior.shape()}. Use fj.sweep for that.")
    for argument, constraint in prior.arg_constraints.items():
        value = vars(prior).get(argument)
        if (
            eqx.is_array_like(value)
            and not is_dependent(constraint)
            and not np.all(constraint(np.asarray(value)))
        ):
            raise InputError(f"The prior of {name} has an impossible {argument}: {value}.")
    # As arrays, hyperparameters are arguments of the compiled program and not constants in it.
    return confined(jax.tree.map(lambda x: np.asarray(x, float) if isinstance(x, int | float) else x, prior))


def _range_of(name: str, parameter: Parameter, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """What the bounds and the prior leave of a parameter's values. Refuses to leave none."""
    lower, upper = map(np.asarray, problem.bounds_of(name, parameter))
    if name not in problem.priors or np.all(lower == upper):
        return lower, upper
    lower = lower if parameter.support == "real" else np.maximum(lower, 0)
    least, most = map(np.asarray, ends(problem.priors[name]))
    if not np.all((least <= upper) & (most >= lower) & ((most > 0) | (parameter.support != "positive"))):
        raise InputError(
            f"The prior of {name} gives no possible value any weight: it runs from {least.min():g} to "
            f"{most.max():g}, and {name} may only be from {lower.min():g} to {upper.max():g}."
        )
    return np.maximum(lower, least), np.minimum(upper, most)


def _require_room(problem: Problem, parameters: Mapping[str, Parameter]) -> None:
    """Refuse settings that leave a parameter no value within its bounds, or above the model's floors."""
    ranges = {name: _range_of(name, parameter, problem) for name, parameter in parameters.items()}
    given = {*problem.priors, *problem.bounds}
    capped = [name for name in given if np.any(ranges[name][1] < np.asarray(parameters[name].start))]
    if capped and type(problem.model).floors is not Model.floors:
        for name, floor in _lowest_floors(problem, ranges).items():
            if name in capped and ranges[name][1] < floor:
                raise InputError(
                    f"The prior or bounds of {name} stop at {ranges[name][1]:g}, but these data are "
                    f"impossible unless {name} is above about {floor:.3g}. Check its units, or widen them."
                )


def _lowest_floors(problem: Problem, ranges: Mapping[str, Any]) -> dict[str, float]:
    """Over a scatter of the other parameters that reaches the ends of their ranges and limits."""
    rng, points = np.random.default_rng(0), {}
    for name, parameter in parameters_of(problem.model).items():
        start = np.asarray(problem.fixed.get(name, parameter.start), float)
        shift = (name not in problem.fixed) * rng.normal(0, 10, (_FLOOR_POINTS, *start.shape))
        scattered = start + parameter.scale * shift if parameter.support == "real" else start * np.exp(shift)
        within = scattered if name in problem.bounds else np.clip(scattered, *parameter.limits)
        points[name] = scattered if name in problem.fixed else np.clip(within, *ranges[name])
    return {name: np.nanmin(floors) for name, floors in _floors(problem.model, points).items()}


@compiled
@unoptimised
def _floors(model: Model, points: Params) -> dict[str, Array]:
    return jax.lax.map(model.floors, points)


def _is_reported(name: str, model: Model) -> bool:
    return name in reported_at_start(model)[0] or name.partition("[")[0] in model.axes()


def require_determined(name: str, model: Model) -> None:
    """Refuse to constrain a quantity that the parameters do not wholly determine."""
    if name in reported_at_start(model)[2]:
        raise InputError(
            f"This model solves for {name} in closed form, so it can take no prior and has no profile. "
            "Use a model in which it is a parameter, such as the state-space one."
        )


def _locate(name: str, prior: Distribution, model: Model) -> QuantityPrior:
    """Place a prior on a derived quantity, or on an entry of a series such as `depletion[1990]`."""
    placed = LogScalePrior if model.priors_on_logs else QuantityPrior
    if name in model.own_priors() and not _is_entry(name, model):
        return placed(name, prior)
    require_determined(name, model)
    derived, axes = reported_at_start(model)[0], model.axes()
    entry = ENTRY.fullmatch(name)
    if name not in derived and entry and len(axes.get(entry[1], ())) == 1:
        ((axis, labels),) = axes[entry[1]].items()
        labels = [str(label) for label in labels]
        if entry[2] not in labels:
            raise InputError(f"The prior on {name} needs a {axis} from {labels[0]} to {labels[-1]}.")
        located = placed(entry[1], prior, np.asarray(labels.index(entry[2])))
    else:
        require_known(name, [*parameters_of(model), *derived], "quantity for a prior")
        located = placed(name, prior)
    if not moves(model, name, parameters_of(model)):
        way_out = model.ways_to_free().get(name, "Remove the prior.")
        raise InputError(f"A prior on {name} would do nothing, because no parameter moves it. {way_out}")
    return located
