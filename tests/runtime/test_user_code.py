"""A result never comes from a program that was traced before the user changed something."""

import sys
import types

import pytest
from outside_models import Surface

import fishjax as fj
from fishjax.contract.model import parameters_of

SOURCE = """
import functools, os, types
import jax, numpy as np, pandas as pd
import fishjax as fj
import users_settings

NUMBER, TABLE, ARRAY, FRAME = 1.0, {{"x": [1.0]}}, np.ones(2), pd.DataFrame({{"x": [1.0]}})
OPTIONS, TRACES = types.SimpleNamespace(x=1.0), []

class Settings:
    x = 1.0

SETTINGS = Settings()

def helper():
    return NUMBER

@jax.jit
def jitted(x):
    return x * NUMBER

def imported_late():
    from users_settings import x
    return x

scaled = functools.partial(lambda table: table["x"][0], TABLE)

class Own(fj.Model):
    OF_CLASS = 1.0

    @property
    def of_property(self):
        return NUMBER

    def parameters(self):
        TRACES.append(1)
        return {{"x": fj.Parameter(np.ones(()) * ({read}))}}

    def log_likelihood(self, params):
        return -((params["x"] - ({read})) ** 2)
"""
CHANGES = {
    "NUMBER": "NUMBER = 2.0",
    "helper()": "def helper(): return 2.0",
    "jitted(1.0)": "NUMBER = 2.0",
    "self.of_property": "NUMBER = 2.0",
    "TABLE['x'][0]": "TABLE['x'][0] = 2.0",
    "scaled()": "TABLE['x'][0] = 2.0",
    "ARRAY[1]": "ARRAY[1] = 2.0",
    "FRAME.x[0]": "FRAME.loc[0, 'x'] = 2.0",
    "OPTIONS.x": "OPTIONS.x = 2.0",
    "SETTINGS.x": "SETTINGS.x = 2.0",
    "Settings.x": "Settings.x = 2.0",
    "self.OF_CLASS": "Own.OF_CLASS = 2.0",
    "users_settings.x": "users_settings.x = 2.0",
    "imported_late()": "users_settings.x = 2.0",
    "float(os.environ['USERS_X'])": "os.environ['USERS_X'] = '2'",
}


@pytest.fixture
def script(monkeypatch):
    """Runs a user's script, whose model reads what it is told to."""
    monkeypatch.setitem(sys.modules, "users_settings", types.ModuleType("users_settings"))
    monkeypatch.setenv("USERS_X", "1")
    sys.modules["users_settings"].x = 1.0

    def run(read):
        namespace = {"__name__": "users_script"}
        exec(SOURCE.format(read=read), namespace)
        return namespace

    return run


@pytest.mark.parametrize("read", CHANGES)
def test_a_change_to_anything_that_a_model_reads_is_seen_and_nothing_else_traces_again(read, script):
    namespace = script(read)
    assert [parameters_of(namespace["Own"]())["x"].start for _ in range(2)] == [1, 1]
    assert len(namespace["TRACES"]) == 1
    exec(CHANGES[read], namespace)
    assert parameters_of(namespace["Own"]())["x"].start == 2


def test_fits_and_checkpoints_follow_a_constant(script, tmp_path):
    namespace = script("NUMBER")
    models = [namespace["Own"]()]
    assert fj.sweep(models, starts=1, checkpoint=tmp_path).table["x"][0] == pytest.approx(1)
    namespace["NUMBER"] = 2.0
    assert fj.sweep(models, starts=1).table["x"][0] == pytest.approx(2)
    with pytest.raises(fj.InputError, match="seed or code"):
        fj.sweep(models, starts=1, checkpoint=tmp_path)


def test_a_function_in_a_static_field_follows_its_closure():
    centre = 1.0
    surface = Surface(lambda x: (x - centre) ** 2)
    assert fj.fit(surface, starts=1).params["x"] == pytest.approx(1)
    centre = 2.0
    assert fj.fit(surface, starts=1).params["x"] == pytest.approx(2)
