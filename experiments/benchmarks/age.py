"""The age model beside TMB, on the simulated dogfish stock: a batch of gradients, and 200 refits."""

import equinox as eqx
import harness
import jax
import jax.numpy as jnp
import numpy as np

import fishjax as fj
from fishjax.contract.model import parameters_of
from fishjax.papers import dogfish_design

GRADIENTS, REFITS = 1024, 200
PEER_REFITS = 50  # TMB refits one at a time, so its time for these is scaled up.
LOGGED = ("alpha", "Rasy", "initial_ratio")


def rows():
    model, truth = dogfish_design.simulate("unfished", seed=0).model, dogfish_design.truth("unfished")
    roles = ("s_full", "log_vL", "log_vR", "male_shift")
    names = (*LOGGED, *(f"{role}_{curve.name}" for curve in model.layout.curves for role in roles))
    points = on_peer_scale(truth, names) + np.random.default_rng(0).normal(0, 0.02, (GRADIENTS, len(names)))
    gradients, gradient_seconds, gradient_compiling = harness.timed(
        lambda: np.asarray(batch_of_gradients(model, points, names))
    )
    boot, seconds, compiling = harness.timed(lambda: fj.bootstrap(model, n=REFITS, params=truth))

    simulated = jax.device_get(harness.bootstrap_models(model, truth, PEER_REFITS))
    write_inputs(jax.device_get(model), truth, names)
    np.savetxt(harness.OUTPUT / "age_points.txt", points)
    np.savetxt(
        harness.OUTPUT / "age_rows.txt", np.hstack([np.log(simulated.indices.value), counts(simulated)])
    )
    peer_compiling = harness.compile_template("age", framework="TMBad")  # Faster here than CppAD.
    peer_gradients, peer_refits = np.split(np.array(harness.run_r("age.R", harness.REPEATS)), 2)
    peer_refits *= REFITS / PEER_REFITS
    return [
        harness.Row(
            f"{GRADIENTS:,} age-model gradients, 47 years x 2 sexes x 40 ages", "TMB", peer_gradients,
            gradient_seconds, same_gradients(gradients), GRADIENTS, gradient_compiling, peer_compiling,
        ),
        harness.Row(
            f"{REFITS} age-model refits, with Hessians", f"TMB, scaled from {PEER_REFITS}", peer_refits,
            seconds, same_optima(boot, simulated), REFITS, compiling, peer_compiling,
        ),
    ]  # fmt: skip


@eqx.filter_jit
def batch_of_gradients(model, points, names):
    def nll(x):
        params = {name: jnp.exp(v) if name in LOGGED else v for name, v in zip(names, x, strict=True)}
        return -model.log_likelihood(params)

    return jax.lax.map(jax.grad(nll), points, batch_size=8)


def same_gradients(ours):
    error = np.max(abs(ours - np.loadtxt(harness.OUTPUT / "age_gradients.txt"))) / np.max(abs(ours))
    harness.require(error < 1e-8, f"gradients differ by {error:.1g}")
    return f"within {error:.0e}"


def same_optima(boot, simulated):
    nll, code, log_Rasy, se = np.loadtxt(harness.OUTPUT / "age_fits.txt").T
    ours, our_se = boot.table[:PEER_REFITS], boot.se[:PEER_REFITS]
    lower_by = ours["nll"] + simulated.compositions["lengths"].constant.sum(axis=1) - nll
    both = ours["converged"] & (code == 0)
    same = both & (abs(lower_by) < 1e-3) & (abs(np.log(ours["Rasy"]) - log_Rasy) < 0.05 * se)
    same &= abs(our_se["Rasy"] / ours["Rasy"] / se - 1) < 0.05
    worse = both & (lower_by > 1e-3)
    harness.require(
        same.mean() >= 0.8 and worse.mean() <= 0.02, f"{same.sum()} of {len(ours)} optima are the same"
    )
    return f"{same.sum()} of the {both.sum()} that both converge on; TMB lower in {worse.sum()}"


def on_peer_scale(values, names):
    return np.array([np.log(max(values[name], 1e-300)) if name in LOGGED else values[name] for name in names])


def counts(model):
    samples = model.compositions["lengths"]
    return (samples.value * samples.size[..., None, None]).reshape(*samples.size.shape[:-1], -1)


def occasions(at):
    """The year, curve and quarter of each row, as the template numbers them."""
    return [
        (t, gear, max(round(4 * timing), 0))
        for t, gear, timing in zip(at.year, at.gear, at.timing, strict=True)
    ]


def peer_data(model):
    layout, life, index, samples = model.layout, model.schedules, model.indices, model.compositions["lengths"]
    distinct = sorted({*occasions(index.at), *occasions(samples.at)})
    per_recruit = np.exp(life.M - np.cumsum(life.M, axis=1)) / 2
    per_recruit[:, -1] /= 1 - np.exp(-life.M[:, -1])
    curve_of_fleet = [layout.gears[gear][0] for gear in layout.gear_of_fleet]
    return {
        "catches": model.catch @ np.eye(len(layout.curves))[curve_of_fleet],
        "ages": life.ages,
        "M": life.M.ravel(),
        "weight": life.mid_weight.ravel(),
        "fecundity": life.fecundity.ravel(),
        "per_recruit": per_recruit.ravel(),
        "key_female": life.key[0].T,
        "key_male": life.key[1].T,
        **dict(zip(["year", "curve", "quarter"], np.transpose(distinct), strict=True)),
        "index_occasion": [distinct.index(each) for each in occasions(index.at)],
        "index_q": index.in_group.argmax(axis=0),
        "index_sd": index.sd,
        "sample_occasion": [distinct.index(each) for each in occasions(samples.at)],
        "log_index": np.log(index.value),
        "counts": counts(model),
    }


def write_inputs(model, truth, names):
    """The data, the start and the bounds that fishjax has, as R code."""
    start = on_peer_scale(truth, names)
    parameters = {f"log_{name}": value for name, value in zip(LOGGED, start, strict=False)}
    parameters["curves"] = start[len(LOGGED) :].reshape(-1, 4).T
    declared = parameters_of(model)
    lower, upper = (
        on_peer_scale({n: float(declared[n].bounds[end]) for n in names}, names) for end in (0, 1)
    )
    objects = {"data": peer_data(model), "parameters": parameters, "lower": lower, "upper": upper}
    code = "".join(f"{name} <- {in_r(value)}\n" for name, value in objects.items())
    (harness.OUTPUT / "age_inputs.R").write_text(code)


def in_r(value):
    if isinstance(value, dict):
        return "list(" + ",\n".join(f"{name} = {in_r(each)}" for name, each in value.items()) + ")"
    array = np.asarray(value, float)
    vector = f"c({', '.join(map(repr, array.ravel('F').tolist()))})".replace("inf", "Inf")
    return vector if array.ndim < 2 else f"matrix({vector}, {len(array)})"


if __name__ == "__main__":
    harness.report(rows)
