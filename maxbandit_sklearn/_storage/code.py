"""The user's own functions and classes, which may be edited between two runs of a search."""

import dis
import hashlib
import inspect
import os
import sys
import sysconfig
from collections.abc import Iterator
from functools import cached_property, partialmethod, singledispatchmethod
from types import CodeType, FunctionType
from typing import Any

_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep


def short_hash(*parts: Any) -> str:
    """A short hash of the parts, each of which is text or contiguous bytes."""
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part.encode(errors="replace") if isinstance(part, str) else part)
    return f"#{hashed.hexdigest()[:16]}"


def is_own(thing: FunctionType | type) -> bool:
    """Whether the function or class is the user's own, which no installed package holds."""
    if isinstance(thing, FunctionType):
        file = thing.__code__.co_filename
    elif thing.__module__ in ("__main__", "__mp_main__") or thing.__module__ not in sys.modules:
        return True
    else:
        file = getattr(sys.modules[thing.__module__], "__file__", None) or "<frozen"
    is_installed = "site-packages" in file or "dist-packages" in file
    return not (is_installed or file.startswith((_STANDARD_LIBRARY, "<frozen")))


def public_name(thing: Any) -> str:
    """The name of a class or function, with its package but not the modules in between.

    Packages rearrange those modules, and the user's own code moves between scripts.
    """
    if is_own(thing):
        return str(thing.__name__)
    return f"{str(thing.__module__).partition('.')[0]}.{thing.__qualname__}"


def function_text(function: FunctionType) -> str:
    """A text that identifies a function: the hash of its code, if it is the user's own.

    A package's function is known by its name, unless it is a lambda or a closure.
    """
    if is_own(function):
        return f"function {code_hash(function.__code__)}"
    name = f"function {public_name(function)}"
    return f"{name} {code_hash(function.__code__)}" if "<" in name else name


def code_hash(code: CodeType) -> str:
    """A hash of the code that ignores comments, docstrings and line numbers."""

    def argument(value: Any) -> str:
        if isinstance(value, CodeType):
            return code_hash(value)
        return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)

    steps = [f"{step.opname} {argument(step.argval)};" for step in dis.get_instructions(code)]
    return short_hash(*steps)


def _methods_of(kind: type) -> Iterator[tuple[str, FunctionType]]:
    """The class's methods with their names, inherited ones included."""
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


def own_methods(kind: type) -> dict[str, str]:
    """The code hashes of the methods that the user wrote for a class, by name.

    `__init__` is left out, since what it sets shows in the parameters.
    """
    hashes: dict[str, str] = {}
    for name, method in _methods_of(kind) if is_own(kind) else ():
        if is_own(method) and name != "__init__":
            while f"{name}()" in hashes:
                name = f"super().{name}"
            hashes[f"{name}()"] = code_hash(method.__code__)
    return hashes


def settings_of(thing: Any) -> dict[str, Any] | None:
    """The attributes that an object's constructor was given and no method changes.

    It is None if the constructor is not written in Python.
    """
    names, state = set[str](), set[str]()
    for name, method in _methods_of(type(thing)):
        if name == "__init__":
            names |= {*inspect.signature(method).parameters}
        elif name != "__post_init__":
            state |= {s.argval for s in dis.get_instructions(method) if s.opname == "STORE_ATTR"}
    if not ((names or is_own(type(thing))) and hasattr(thing, "__dict__")):
        return None
    return {name: value for name, value in sorted(vars(thing).items()) if name in names - state}
