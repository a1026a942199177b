"""A fingerprint of the user's own code in a function, a method or an estimator.

It is taken from bytecode. Source text is missing in a worker or at a prompt, may have been edited
since it was imported, and changes with every comment.
"""

import dis
import hashlib
import sys
import sysconfig
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_LIBRARIES = Path(sysconfig.get_path("stdlib")), Path(__file__).parents[2]
_CONSTRUCTORS = "__init__", "__post_init__"
_MUTATING_METHODS = "append extend insert pop remove clear update setdefault".split()
_MAX_CONTAINER_DEPTH = 4
# A value under the name by which own code reads it. One that is only passed through has no name.
Named = tuple[str, Any]


class Fingerprint(NamedTuple):
    """``constants`` is of the values and containers that the code reads from around it."""

    python: str
    code: str
    constants: str


def fingerprint(value: Any) -> Fingerprint:
    """Own code is whatever the value leads to outside Python, surrowell and installed packages."""
    code, constants = list[str](), list[str]()
    containers, mutated_names = list[Named](), set[str]()
    waiting, seen = deque([("", value)]), dict[int, Any]()
    while waiting:
        name, item = waiting.popleft()
        if (constant := _as_constant(item)) is not None:
            constants += [f"{name}={constant}"] if name else []
        elif id(item) not in seen:
            seen[id(item)] = item  # kept, so that its id is not given to another
            if isinstance(item, FunctionType) and _is_own(item):
                code.append(f"{name}: {_instructions(item.__code__)}")
                mutated_names.update(_find_mutated_names(item.__code__))
            elif name and isinstance(item, list | dict):
                containers.append((name, item))
            elif isinstance(item, type) and _is_own(item):
                code.append(f"bases: {[base.__name__ for base in item.__bases__]}")
            waiting.extend(_leads_to(item))
    # A container that the code mutates is its state, such as a log or a cache.
    settings = ((name, item) for name, item in containers if name not in mutated_names)
    constants += (f"{name}={text}" for name, item in settings if (text := _format_container(item)))
    return Fingerprint(PYTHON, _short(code), _short(constants))


def _format_container(item: Any, depth: int = 0) -> str:
    """The constants in nested lists, tuples and dictionaries. Empty if there are none."""
    if not isinstance(item, list | tuple | dict) or depth > _MAX_CONTAINER_DEPTH:
        return _as_constant(item) or ""
    pairs = item.items() if isinstance(item, dict) else enumerate(item)
    texts = ((_as_constant(key), _format_container(each, depth + 1)) for key, each in pairs)
    return ",".join(f"{key}:({text})" for key, text in texts if text)


def _find_mutated_names(code: CodeType) -> Iterator[str]:
    """The names in expressions such as ``self.log.append(x)`` and ``cache[key] = value``."""
    names_by_start, mutation_starts = defaultdict[object, list[str]](list), set[object]()
    for step in dis.get_instructions(code):
        start = step.positions and (step.positions.lineno, step.positions.col_offset)
        if isinstance(step.argval, CodeType):
            yield from _find_mutated_names(step.argval)
        elif step.opname in ("STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR") or (
            step.opname == "LOAD_ATTR" and step.argval in _MUTATING_METHODS
        ):
            mutation_starts.add(start)
        elif step.opname.startswith("LOAD_") and isinstance(step.argval, str):
            names_by_start[start].append(step.argval)
    names = {name for start in mutation_starts for name in names_by_start[start]}
    yield from names
    if names.intersection(code.co_varnames[: code.co_argcount]) - {"self"}:
        yield from ("argument", "default")  # the names of positional values


def _short(parts: list[str]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16] if parts else ""


def _is_own_file(file: str) -> bool:
    path = Path(file)
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return not (
        is_installed or file.startswith("<frozen") or any(map(path.is_relative_to, _LIBRARIES))
    )


def _is_own(item: FunctionType | type | ModuleType) -> bool:
    if isinstance(item, FunctionType):  # on its way to a worker, its code may lose the file's name
        return _is_own_file(str(item.__globals__.get("__file__") or item.__code__.co_filename))
    name = str(item.__module__ if isinstance(item, type) else item.__name__)
    if file := getattr(sys.modules.get(name), "__file__", None):
        return name == "__main__" or _is_own_file(file)
    return name.partition(".")[0] not in sys.stdlib_module_names


def _as_constant(item: Any) -> str | None:
    """None for anything mutable other than an array."""
    if item is None or isinstance(item, int | float | complex | str | bytes | np.generic):
        return repr(item)
    if type(item) is np.ndarray and item.dtype.kind in "biufc":
        return f"{item.shape} {hashlib.sha256(item.tobytes()).hexdigest()}"
    if isinstance(item, tuple | frozenset):
        parts = [part for each in item if (part := _as_constant(each)) is not None]
        if len(parts) == len(item):
            return repr(parts if isinstance(item, tuple) else sorted(parts))
    return None


def _instructions(code: CodeType) -> list[tuple[str, Any]]:
    def argument(value: Any) -> Any:
        return _instructions(value) if isinstance(value, CodeType) else _as_constant(value)

    # A jump counts in instructions, as padding depends on the docstring and the layout.
    steps = [s for s in dis.get_instructions(code) if s.opname not in ("NOP", "EXTENDED_ARG")]
    offsets, jumps = [step.offset for step in steps], {*dis.hasjrel, *dis.hasjabs}
    return [
        (
            s.opname,
            bisect_left(offsets, s.argval)
            if s.opcode in jumps
            else argument(s.argval) or repr(s.argval),
        )
        for s in steps
    ]


def _names(code: CodeType, *operations: str) -> Iterator[str]:
    """What these operations act on, in nested functions too."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _names(step.argval, *operations)
        elif step.opname in operations:
            yield step.argval


def _leads_to(item: Any) -> Iterable[Named]:
    if isinstance(item, FunctionType) and _is_own(item):
        return _read_by(item)
    if isinstance(item, type):
        return [*_attributes(item, item), *_unnamed(item.__bases__)] if _is_own(item) else ()
    if isinstance(item, partial):
        return [("", item.func), *(("argument", a) for a in item.args), *item.keywords.items()]
    if isinstance(item, MethodType):
        return _unnamed([item.__func__, item.__self__])
    if isinstance(item, property):
        return _unnamed([item.fget])
    if isinstance(item, cached_property):
        return _unnamed([item.func])
    if isinstance(item, staticmethod | classmethod):
        return _unnamed([item.__func__])
    if isinstance(item, tuple):
        return _unnamed(item)
    if isinstance(item, list | dict):
        members = item.values() if isinstance(item, dict) else item
        return _unnamed(each for each in members if _may_hold_code(each))
    own = [("", type(item))] if _is_own(type(item)) else []
    attributes = getattr(item, "__dict__", {})
    if hasattr(type(item), "get_params"):  # an underscore marks what an estimator has learnt
        return [*own, *_unnamed(attributes[n] for n in sorted(attributes) if n == n.strip("_"))]
    if own:
        return [*own, *_attributes(item, type(item))]
    return _unnamed([attributes.get("__wrapped__")])


def _unnamed(items: Iterable[Any]) -> list[Named]:
    return [("", item) for item in items]


def _may_hold_code(item: Any) -> bool:
    is_container = isinstance(item, list | tuple | dict)
    return is_container or callable(item) or hasattr(type(item), "get_params")


def _read_by(function: FunctionType) -> Iterator[Named]:
    """Its defaults, and the outer variables that it reads. One that it assigns is its state."""
    code, scope = function.__code__, function.__globals__
    yield from (("default", value) for value in function.__defaults__ or ())
    yield from (function.__kwdefaults__ or {}).items()
    outer = {n: scope[n] for n in _names(code, "LOAD_GLOBAL", "LOAD_NAME") if n in scope}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            outer[name] = cell.cell_contents
    state = set(_names(code, "STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"))
    attributes = dict.fromkeys(_names(code, "LOAD_ATTR", "LOAD_METHOD"))
    waiting, modules = deque(outer.items()), set[ModuleType]()
    while waiting:
        name, value = waiting.popleft()
        if not isinstance(value, ModuleType):
            yield from [(name, value)] * (name not in state)
        elif value not in modules and _is_own(value):
            modules.add(value)
            waiting.extend((n, vars(value)[n]) for n in attributes if n in vars(value))


def _attributes(holder: Any, kind: type) -> Iterator[Named]:
    """Those of a class or its instance, but for what its methods assign and Python's own."""
    state = {"_abc_impl"}
    for name, member in (pair for each in kind.__mro__ for pair in vars(each).items()):
        if isinstance(member, cached_property) and holder is not kind:
            state.add(name)
        elif isinstance(member, FunctionType) and name not in _CONSTRUCTORS:
            state.update(_names(member.__code__, "STORE_ATTR"))
    for name, value in sorted(getattr(holder, "__dict__", {}).items()):
        if name not in state and (callable(value) or not name.startswith("__")):
            yield name, value
