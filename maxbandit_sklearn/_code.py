"""Reads the user's own functions and classes, which may be edited between two runs of a search."""

import dis
import hashlib
import inspect
import os
import sys
import sysconfig
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partialmethod, singledispatchmethod
from importlib.util import find_spec
from types import CodeType, FunctionType, ModuleType
from typing import Any

_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep
_ATTRIBUTE_READS = "LOAD_ATTR", "LOAD_METHOD"
_MUTATORS = {"add", "append", "clear", "extend", "insert", "pop", "setdefault", "update"}


def short_hash(*parts: Any) -> str:
    """Of text or of contiguous bytes."""
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part.encode(errors="replace") if isinstance(part, str) else part)
    return f"#{hashed.hexdigest()[:16]}"


def is_own(thing: Any) -> bool:
    """Whether this is a function, class or module that no installed package holds."""
    if isinstance(thing, FunctionType):
        file = thing.__code__.co_filename
    elif isinstance(thing, type | ModuleType):
        module = sys.modules.get(thing.__module__) if isinstance(thing, type) else thing
        if module is None or module.__name__ in ("__main__", "__mp_main__"):
            return True
        folders = vars(module).get("__path__", ())  # A folder without __init__.py has no file.
        file = getattr(module, "__file__", None) or next(iter(folders), "<frozen")
    else:
        return False
    return _is_own_file(file)


def _is_own_file(file: str) -> bool:
    is_installed = "site-packages" in file or "dist-packages" in file
    return not (is_installed or file.startswith((_STANDARD_LIBRARY, "<frozen")))


def public_name(thing: Any) -> str:
    """Without the modules in between, which packages rearrange and scripts are moved among."""
    if is_own(thing):
        return str(thing.__name__)
    return f"{str(thing.__module__).partition('.')[0]}.{thing.__qualname__}"


def code_hash(code: CodeType) -> str:
    """Blind to comments, docstrings and line numbers."""

    def argument(value: Any) -> str:
        if isinstance(value, CodeType):
            return code_hash(value)
        return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)

    steps = [f"{step.opname} {argument(step.argval)};" for step in dis.get_instructions(code)]
    return short_hash(*steps)


def methods_of(kind: type) -> Iterator[tuple[str, FunctionType]]:
    """Those that it inherits too."""
    for base in kind.__mro__:
        for name, member in vars(base).items():
            if isinstance(member, property):
                member = member.fget
            elif isinstance(member, cached_property | partialmethod | singledispatchmethod):
                member = member.func
            if hasattr(type(member), "__get__"):  # Decorated methods name what they wrap.
                member = inspect.unwrap(member)
            if isinstance(member, FunctionType):
                yield name, member


def changed_in_use(kind: type) -> set[str]:
    """The ".attributes" that change when an object is called, or in any hook of a callback."""
    methods = [(name, method) for name, method in methods_of(kind) if name != "__init__"]
    is_callback = any("Callback" in base.__name__ for base in kind.__mro__)
    called = {name for name, _ in methods if is_callback or name == "__call__"}
    for _ in methods:  # Each round follows the calls one step further.
        called |= {used for name, m in methods if name in called for used in m.__code__.co_names}
    return {change for name, method in methods if name in called for change in _changed_by(method)}


def _changed_by(function: Any) -> set[str]:
    """The variables and the ".attributes" that it assigns to or adds to: its state."""
    changed = set()
    for steps in _instructions(function.__code__):
        for step, after, later in zip(steps, steps[1:], [*steps[2:], steps[-1]], strict=False):
            calls_mutator = after.opname in _ATTRIBUTE_READS and after.argval in _MUTATORS
            sets_item = after.opname.startswith("LOAD_") and (
                later.opname == "STORE_SUBSCR" or (later.opname, later.arg) == ("COPY", 2)
            )
            if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR") or (
                step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR")
                and (calls_mutator or sets_item)
            ):
                changed.add("." * step.opname.endswith("ATTR") + step.argval)
    return changed


def reached_from(root: Any) -> Iterator[tuple[str, Any]]:
    """By name: hashes of the own code that `root` holds or calls, and the values that it reads."""
    seen, waiting = {id(root)}, deque([("", root)])
    while waiting:
        prefix, owner = waiting.popleft()
        for name, value in _held_by(owner) if isinstance(owner, type) else _used_by(owner).items():
            if not is_own(value) or isinstance(value, ModuleType):
                yield prefix + name, value
            elif id(value) not in seen:
                seen.add(id(value))
                waiting.append((f"{prefix}{name}.", value))
                if isinstance(value, FunctionType):
                    yield f"{prefix}{name}()", code_hash(value.__code__)


def _held_by(kind: type) -> Iterator[tuple[str, Any]]:
    is_estimator = hasattr(kind, "get_params")
    methods = [(name, method) for name, method in methods_of(kind) if is_own(method)]
    for index, (name, method) in enumerate(methods):
        if not (is_estimator and name == "__init__" and _only_stores_arguments(method)):
            overridden = sum(earlier == name for earlier, _ in methods[:index])
            yield "super()." * overridden + name, method
    changed = {name for _, method in methods for name in _changed_by(method)}
    read = {step.argval for _, method in methods for step in _steps(method, *_ATTRIBUTE_READS)}
    for base in filter(is_own, reversed(kind.__mro__)):
        for name, value in vars(base).items():
            is_data = not (name.startswith(("__", "_abc_")) or hasattr(type(value), "__get__"))
            # scikit-learn adds attributes of its own to an estimator's class.
            if is_data and f".{name}" not in changed and (name in read or not is_estimator):
                yield name, value


def _only_stores_arguments(constructor: FunctionType) -> bool:
    loads = _steps(constructor, "LOAD_CONST", "LOAD_SMALL_INT", "LOAD_GLOBAL", "LOAD_DEREF")
    return all(step.argval is None for step in loads)


def _used_by(function: FunctionType) -> dict[str, Any]:
    """What it takes from outside: defaults, captured variables and globals, without its state."""
    code = function.__code__
    loaded = {step.argval for step in _steps(function, "LOAD_GLOBAL", "LOAD_NAME")}
    used = {name: function.__globals__[name] for name in loaded & function.__globals__.keys()}
    used |= captured_by(function) | dict(_imported_by(function))
    attributes = {step.argval for step in _steps(function, "IMPORT_FROM", *_ATTRIBUTE_READS)}
    for name, value in list(used.items()):
        used |= _members(name, value, attributes)
    rebound = {step.argval for step in _steps(function, "STORE_GLOBAL", "STORE_DEREF")}
    for name in _changed_by(function) & used.keys():
        if name in rebound or isinstance(used[name], list | dict | set | deque):
            del used[name]
    positional = reversed(code.co_varnames[: code.co_argcount])
    used |= dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
    return dict(sorted((used | (function.__kwdefaults__ or {})).items()))


def _members(path: str, module: Any, names: set[str]) -> Iterator[tuple[str, Any]]:
    """Those of these names in an own module, and in the own modules among them."""
    if isinstance(module, ModuleType) and is_own(module):
        for name in names & vars(module).keys():
            yield f"{path}.{name}", vars(module)[name]
            yield from _members(f"{path}.{name}", vars(module)[name], names - {name})


def _imported_by(function: FunctionType) -> Iterator[tuple[str, ModuleType]]:
    """The own modules that it imports in its body, whether or not it has run yet."""
    for steps in _instructions(function.__code__):
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME" and (level.argval or _is_own_package(step.argval)):
                with suppress(ImportError):  # The function may not need it.
                    arguments = function.__globals__, None, names.argval, level.argval
                    module = __import__(step.argval, *arguments)
                    yield module.__name__, module


def _is_own_package(name: str) -> bool:
    """Without importing it."""
    top = name.partition(".")[0]
    if top in sys.modules:
        return is_own(sys.modules[top])
    spec = find_spec(top)
    places = spec and ([spec.origin] if spec.has_location else spec.submodule_search_locations)
    return any(_is_own_file(str(place)) for place in places or ())


def captured_by(function: FunctionType) -> dict[str, Any]:
    captured = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            captured[name] = cell.cell_contents
    return captured


def _steps(function: FunctionType, *kinds: str) -> Iterator[dis.Instruction]:
    return (
        one for steps in _instructions(function.__code__) for one in steps if one.opname in kinds
    )


def _instructions(code: CodeType) -> Iterator[list[dis.Instruction]]:
    """Its own, and those of each function or comprehension in it."""
    yield [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
