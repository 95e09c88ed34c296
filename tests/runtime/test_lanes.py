"""Lanes must give the answers of the plain path, whatever a function is made of."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from jax import lax
from jax.scipy.stats import norm
from outside_models import Line, line
from simulated_stock import K, R, tables

import fishjax as fj
from fishjax.runtime import tiles
from fishjax.runtime.lanes import elementary
from fishjax.runtime.lanes.schedule import LANES, map_in_lanes
from fishjax.runtime.xla import compile_program

MATRIX = np.random.default_rng(0).normal(size=(9, 9))


def long_search(x):
    """Each run takes its own number of passes, and a pass is long enough for lanes to be refilled."""

    def step(state):
        value, passes = state
        for _ in range(110):
            value = value * 0.99 + 1e-5
        return value, passes + 1

    return lax.while_loop(lambda state: state[0].sum() > 0.5, step, (x * jnp.exp(3 * x[0]), 0))


def nested_loops(x):
    def halvings(value):
        return lax.while_loop(lambda s: s[0] > 0.01, lambda s: (s[0] / 2, s[1] + 1), (value, 0))[1]

    # Where the branch is not taken, its loop would never end.
    count = lax.cond(x[0] > 0.5, lambda: halvings(jnp.where(x[0] > 0.5, x[1], jnp.inf)), lambda: -1)
    return count, lax.scan(lambda total, each: (total + halvings(each), total), 0, x, reverse=True)


def a_search_each_step(x):
    """In one branch that all runs take together, and in one that each chooses for itself."""

    def step(state, given):
        (value, total), (position, own) = state, given
        value, passes = lax.cond(position % 2 == 0, long_search, lambda x: (x + own, 0), value)
        value = lax.cond(own > 0.8, lambda: long_search(x)[0], lambda: value)
        return (value, total + position), (passes, position)

    return lax.scan(step, (x, 0), (jnp.arange(5), x[:5]))


def joined_and_cut(x):
    whole = jnp.concatenate([x[:2], MATRIX[0], x])
    return whole[:2], whole[1:5], whole[11::2], whole[-1], jnp.pad(x, (1, 2))[::-1]


FUNCTIONS = {
    "products": lambda x: (
        MATRIX @ x,
        x @ MATRIX,
        jnp.outer(x, x) @ MATRIX,
        jnp.einsum("ij,ij->i", MATRIX * x, MATRIX),
    ),
    "reductions": lambda x: (
        (MATRIX * x).sum(),
        (MATRIX * x).max(axis=1),
        x.prod(),
        (x > 0.2).all(),
        x.argmax(),
        x.cumsum(),
    ),
    "indexing": lambda x: (
        x[x.argmin()],
        x.at[x.argmax()].set(0),
        x.at[jnp.array([1, 3])].add(x[0]),
        jnp.sort(x),
    ),
    "joined and cut": joined_and_cut,
    "derivatives": jax.hessian(lambda x: jnp.sum(jnp.log1p(x) * jnp.expm1(-x[::-1]) / jnp.log(2 + x))),
    "linear algebra": lambda x: jnp.linalg.solve(MATRIX + jnp.diag(x), x),
    "random": lambda x: jax.random.normal(jax.random.key((100 * x[0]).astype(int)), (3,)),
    "shared and empty": lambda x: (MATRIX.sum(), jnp.log(MATRIX[0] ** 2), x[:0], x[:0].sum()),
    "nested loops": nested_loops,
    "a long search": long_search,
    "a search each step": a_search_each_step,
    "several starts": lambda x: lax.map(long_search, x.reshape(3, 3)),
    "long arrays": lambda x: long_search(jnp.log1p(MATRIX**2 * x).ravel() / 50),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_lanes_equal_a_plain_map(name):
    runs = np.random.default_rng(1).uniform(size=(3 * LANES, 9))
    in_lanes, in_turn = (
        jax.jit(each, static_argnums=0)(FUNCTIONS[name], runs) for each in (map_in_lanes, lax.map)
    )
    for ours, plain in zip(jax.tree.leaves(in_lanes), jax.tree.leaves(in_turn), strict=True):
        assert ours.dtype == plain.dtype
        np.testing.assert_allclose(ours, plain, rtol=1e-10, atol=1e-13)


def test_python_is_never_called_from_an_idle_lane():
    seen, runs = [], np.arange(float(LANES))
    report = lambda x: lax.cond(x > 29, lambda: jax.debug.callback(seen.append, x), lambda: None) or x  # noqa: E731
    jax.block_until_ready(map_in_lanes(report, runs))
    jax.effects_barrier()
    assert sorted(map(float, seen)) == [30, 31]


@pytest.mark.parametrize("name", ["log", "log1p", "expm1"])
def test_elementary_functions_are_numpys_to_a_few_units_in_the_last_place(name):
    sizes = 10.0 ** np.random.default_rng(0).uniform(-300, 300, 2000)
    near = np.random.default_rng(1).uniform(-3, 3, 20_000)
    x = np.concatenate([sizes, -sizes, near, [0.0, 1.0, -1.0, np.inf, -np.inf, np.nan]])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(jax.jit(getattr(elementary, name))(x), getattr(np, name)(x), rtol=1.5e-15)


def test_lanes_underflow_where_a_plain_map_does_and_nowhere_else():
    def far_out(given):
        x, tiny = given
        small = jnp.exp(-x)
        powers = (
            norm.pdf(x),
            small**2,
            1 / jnp.exp(x),
            small * jnp.exp(-2 * x),
            (1 / x) ** x,
            small[None].sum(),
        )
        hidden = lax.cond(x > 2500, lambda: jnp.log(small), lambda: jnp.log(small) + 1)
        return jnp.log(jnp.stack([x, tiny])), jnp.log(tiny), hidden, *map(jnp.log, powers)

    runs = np.linspace(2000, 3000, LANES), np.resize([5e-324, 1e-310, -1e-310, 3e-308], LANES)
    in_lanes, in_turn = (jax.jit(each, static_argnums=0)(far_out, runs) for each in (map_in_lanes, lax.map))
    for ours, plain in zip(in_lanes, in_turn, strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-12)


@pytest.fixture
def layouts(monkeypatch):
    """Those of the programs that were compiled, in order."""
    used, program_for = [], tiles.program_for

    def compiled(function, outline, device):
        program = program_for(function, outline, device)
        used.append(outline.leaves[1])
        return program

    monkeypatch.setattr(tiles, "program_for", compiled)
    return used


def assert_lanes_change_nothing(batch, layouts, monkeypatch):
    in_lanes = batch()
    assert layouts[0] == "in lanes"
    layouts.clear()
    monkeypatch.setenv("FISHJAX_ONE_KERNEL", "off")
    plain = batch()
    assert set(layouts) == {"in turn"}
    pd.testing.assert_series_equal(in_lanes.table["problem"], plain.table["problem"])
    sound = plain.table["converged"]
    pd.testing.assert_frame_equal(in_lanes.table[sound], plain.table[sound], rtol=1e-5)
    pd.testing.assert_frame_equal(in_lanes.se[sound], plain.se[sound], rtol=1e-4)


def test_a_users_own_model_goes_in_lanes_with_the_same_answers(layouts, monkeypatch):
    batch = lambda: fj.sweep(line(), fixed={"sd": np.linspace(0.2, 1, 600)})  # noqa: E731
    assert_lanes_change_nothing(batch, layouts, monkeypatch)


class FarOut(Line):
    def derived(self, params):
        far = 1000 * self.x[-1]
        return {
            "density": jnp.log(norm.pdf(10, params["b"], params["sd"])),
            "ratio": jnp.exp(-far) / jnp.exp(-far - params["sd"]),
        }


@pytest.mark.long
def test_a_quantity_near_underflow_does_not_depend_on_the_size_of_its_batch(layouts):
    """Whether it underflows at all depends on the version of JAX."""
    data, sd, tables = line(), np.linspace(0.1, 1, 500), []
    for count, layout in {499: "in turn", 500: "in lanes"}.items():
        layouts.clear()
        tables.append(fj.sweep(FarOut(data.x, data.y), fixed={"sd": sd[:count]}).table)
        assert layouts[0] == layout
    pd.testing.assert_frame_equal(tables[0], tables[1][:499], rtol=1e-6)
    exact = -(((10 - np.polyfit(data.x, data.y, 1)[0]) / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2
    found = (tables[1]["density"] > -np.inf) | (exact > -700)
    np.testing.assert_allclose(tables[1]["density"][found], exact[found], rtol=1e-6)


def test_what_lanes_cannot_replay_runs_in_turn(layouts, monkeypatch):
    def refuse(*_):
        raise NotImplementedError

    monkeypatch.setattr(tiles, "map_in_lanes", refuse)
    runs = fj.sweep(line(), fixed={"sd": np.linspace(0.2, 1, 600)}, tile=3 * LANES)
    assert set(layouts) == {"in turn"} and runs.table["converged"].all()


@pytest.mark.long
@pytest.mark.parametrize("shape", ["schaefer", "fox"])
def test_production_refits_in_lanes_are_those_of_the_plain_path(shape, layouts, monkeypatch):
    model = fj.Production(fj.read_stock(*tables()), shape)
    batch = lambda: fj.bootstrap(model, n=600, params={"r": R, "K": K})  # noqa: E731
    assert_lanes_change_nothing(batch, layouts, monkeypatch)


def test_a_tile_shrinks_to_the_memory_that_its_program_needs(monkeypatch):
    def batch():
        return fj.sweep(line(), fixed={"sd": np.linspace(0.2, 1, 40)}, tile=64).table

    expected, needs, usual = batch(), [], tiles.program_for
    monkeypatch.setattr(tiles, "program_for", lambda *given: needs.append(usual(*given)) or needs[-1])
    batch()
    monkeypatch.setattr(tiles, "_CPU_BYTES", room := needs[0].working_bytes // 2 + 2000)
    pd.testing.assert_frame_equal(batch(), expected)
    assert needs[-1].working_bytes <= room < needs[0].working_bytes


def test_many_posteriors_in_step_match_the_exact_ones():
    """With sd fixed and normal priors, a straight line has a normal posterior."""
    model, scales = line(), np.geomspace(0.01, 1, 64)
    priors = {"a": dist.Normal(0.0, 5.0), "b": dist.Normal(0.0, scales)}
    runs = fj.sweep(model, priors=priors, fixed={"sd": 0.4}, method="nuts")
    design = np.column_stack([np.ones(len(model.x)), model.x])
    covariance = np.linalg.inv([design.T @ design / 0.4**2 + np.diag([5.0**-2, s**-2]) for s in scales])
    mean = covariance @ (design.T @ np.asarray(model.y) / 0.4**2)
    sd = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    assert runs.table["converged"].all() and runs.table["in_step"].mean() > 0.9
    errors = (runs.table[["a", "b"]] - mean) / sd
    assert np.abs(errors).max(axis=None) < 0.15 and np.abs(errors.mean()).max() < 0.02
    np.testing.assert_allclose((runs.se[["a", "b"]] / sd).mean(), 1, atol=0.02)


def test_lanes_over_a_large_array_are_one_kernel_unless_that_is_turned_off(capfd, monkeypatch):
    def shifted(x):
        return lax.scan(lambda x, _: (jnp.pad(x[1:], (0, 1)) + 1, None), x, length=2)[0]

    def dispatched():
        """The operations that the runtime starts one by one."""
        shapes = [jax.ShapeDtypeStruct((LANES, 8000), float)]
        code, _ = compile_program(lambda runs: 2 * map_in_lanes(shifted, runs), shapes, jax.devices()[0])
        return re.findall(r" (call|while|fusion|copy)\(%(.*)", code.as_text().partition("ENTRY")[2])

    ((operation, details),) = dispatched()
    assert operation == "call" and 'xla_cpu_small_call="true"' in details and not capfd.readouterr().err
    monkeypatch.setenv("FISHJAX_ONE_KERNEL", "off")
    assert len(dispatched()) > 1
