"""Noticing that a user's code, or a value that it reads, has changed since a program was compiled from it.

Tracing bakes in whatever a function reads from outside its arguments. So each class, function or object
of the user's in a program's arguments is followed to all that it can name: globals, closures, defaults,
class attributes and other modules' attributes. What it reads from a file cannot be seen.
"""

from __future__ import annotations

import functools
import hashlib
import itertools
import pickle
import sys
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import is_dataclass
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any
from weakref import WeakValueDictionary

import jax
import numpy as np

from fishjax.runtime.installation import LIBRARIES

_VERSIONED = {"fishjax", *LIBRARIES, *sys.stdlib_module_names}
_PLAIN = (str, bytes, int, float, complex, type(None), type(...), range, np.generic)
_EDITIONS = itertools.count()
_WATCHES = WeakValueDictionary[int, Any]()  # by the id of the thing, which its watch keeps alive


class Watch:
    """One of the user's things. Its edition changes whenever anything that it reads does."""

    def __init__(self, thing: Any) -> None:
        self._thing, self._edition = thing, next(_EDITIONS)
        self.accept()

    def accept(self) -> None:
        self._digest = digest([self._thing])

    def edition(self) -> int:
        before = self._digest
        self.accept()
        if self._digest != before:
            self._edition = next(_EDITIONS)
            jax.clear_caches()  # JAX keeps traces of its own, of jitted helpers and of loops' bodies
        return self._edition


@functools.lru_cache(maxsize=2048)
def watches(arguments: Hashable) -> tuple[Watch, ...]:
    """Of the user's things in a program's arguments. The same thing always has the same watch."""
    distinct = {id(thing): thing for thing in users_things(arguments)}
    return tuple(_WATCHES.get(key) or _WATCHES.setdefault(key, Watch(x)) for key, x in distinct.items())


def users_things(value: Any) -> Iterator[Any]:
    """Whatever in a value, or in the pytrees that it outlines, is not made by fishjax and its libraries."""
    if isinstance(value, _PLAIN):
        return
    if isinstance(value, jax.tree_util.PyTreeDef):
        kind, constants = value.node_data() or (None, None)
        if _package(kind) not in _VERSIONED:
            yield from filter(_is_mutable, _flat(constants))
        parts: Iterable[Any] = [kind, constants, *value.children()]
    elif _package(value) not in _VERSIONED:
        yield value
        return
    elif isinstance(value, tuple | list | frozenset):
        parts = value
    elif isinstance(value, dict):
        parts = value.values()
    elif is_dataclass(value) and not isinstance(value, type):
        parts = vars(value).values()
    else:
        parts = _wrapped(value)
    for part in parts:
        yield from users_things(part)


def digest(things: Iterable[Any]) -> str:
    """The same in every process in which these things would compute the same."""
    total = hashlib.sha256()
    for thing in things:
        for fact in _Walk(_package(thing)).facts(thing):
            total.update(fact if isinstance(fact, bytes) else repr(fact).encode())
    return total.hexdigest()


class _Walk:
    """Installed packages are taken to stand still, except the one that the walk starts in."""

    def __init__(self, home: str) -> None:
        self._home, self._seen = home, dict[Any, Any]()

    def facts(self, value: Any, names: frozenset[str] = frozenset()) -> Iterator[Any]:
        """`names` are those in the code that holds the value, and so all that it may ask of a module."""
        if isinstance(value, _PLAIN):
            yield value
        elif (visit := (id(value), isinstance(value, ModuleType) and names)) not in self._seen:
            self._seen[visit] = value  # held, so that no other object takes its id
            yield type(value).__name__
            names = _names_in(value.__code__) if isinstance(value, FunctionType) else names
            for part in self._parts(value, names):
                yield from self.facts(part, names)

    def _parts(self, value: Any, names: frozenset[str]) -> Iterable[Any]:
        match value:
            case np.ndarray() | jax.Array() if not isinstance(value, jax.core.Tracer):
                array = np.asarray(jax.random.key_data(value) if "key" in str(value.dtype) else value)
                return [array.shape, array.tolist() if array.dtype == object else array.tobytes()]
            case Mapping():
                return itertools.chain(*value.items())
            case tuple() | list():
                return value
            case set() | frozenset():
                return sorted(value, key=repr)
            case CodeType():
                return [value.co_code, value.co_names, value.co_consts]
            case ModuleType() if self._is_users(value) or value.__name__ == "os":  # for os.environ
                return _named(vars(value), names)
            case FunctionType() if self._is_users(value):
                cells = [_contents(cell) for cell in value.__closure__ or ()]
                own = value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)
                return [*own, *cells, *_named(value.__globals__, names)]
            case type() if self._is_users(value):
                members = [each for name, each in vars(value).items() if _is_behaviour(name, each)]
                return [*members, *value.__bases__]
            case ModuleType() | FunctionType() | type():
                return [value.__name__, *_wrapped(value)]
        if self._is_users(value):
            slots = [getattr(value, name, None) for name in getattr(type(value), "__slots__", ())]
            return [type(value), getattr(value, "__dict__", None), *slots]
        return _wrapped(value) or [_pickled(value)]

    def _is_users(self, value: Any) -> bool:
        package = _package(value)
        installed = "-packages" in (getattr(sys.modules.get(package), "__file__", None) or "")
        return package not in _VERSIONED and (package == self._home or not installed)


def _package(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__.partition(".")[0]
    owner = value if isinstance(value, type | FunctionType) else type(value)
    return (owner.__module__ or "__main__").partition(".")[0]


def _wrapped(value: Any) -> list[Any]:
    """What a library's wrapper calls: that of a property, a partial, `jax.jit` or a decorator."""
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    inner = (
        [] if isinstance(value, type) else [getattr(value, name, None) for name in ("__wrapped__", "method")]
    )
    return [each for each in inner if callable(each)]


def _is_behaviour(name: str, member: Any) -> bool:
    """Python, dataclasses and Equinox keep their books under names that start with underscores."""
    return not name.startswith(("__", "_abc_")) or name in ("__call__", "__getitem__", "__getattr__")


def _names_in(code: CodeType) -> frozenset[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return frozenset(code.co_names).union(*inner)


def _named(space: Mapping[str, Any], names: frozenset[str]) -> list[Any]:
    imported = [sys.modules[name] for name in sorted(names) if name in sys.modules and name not in space]
    return [space[name] for name in sorted(names) if name in space] + [
        module for module in imported if _package(module) not in _VERSIONED
    ]


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


def _pickled(value: Any) -> bytes:
    try:
        return pickle.dumps(value)
    except Exception:  # A lock or an open file holds no number that a model could read.
        return b""


def _flat(value: Any) -> Iterator[Any]:
    return itertools.chain(*map(_flat, value)) if isinstance(value, tuple) else iter([value])


def _is_mutable(value: Any) -> bool:
    return isinstance(value, list | dict | set | np.ndarray) or type(value).__name__ == "SimpleNamespace"
