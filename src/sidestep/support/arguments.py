"""Hold the arguments of a public function to its annotations, so that a wrong one is named."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cache, wraps
from numbers import Integral, Real
from types import UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from sidestep.support.errors import InputError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

# Classes that serve as well as the annotated one, and what to call each in an error.
_ACCEPTED: dict[Any, Any] = {
    int: Integral,
    float: (Real, Decimal),
    bool: (Integral, type(None)),
    Sequence: Iterable,
}
_CONTAINERS = list, tuple, set, dict, bytes
_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "bool": "True or False",
    "str": "text",
    "PathLike": "a path",
    "NoneType": "None",
    "Iterable": "a list",
    "Sequence": "a list",
    "Mapping": "a dict",
    "Callable": "a function",
    "NetworkXGraph": "a NetworkX graph",
    "Overlay": "an Overlay",
    "OverlayLike": "an Overlay",
    "Tabular": "the result of an analysis",
}


def checked(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Wrap a function so that an argument of the wrong type raises InputError.

    Some near misses are converted: None means the default, 2.0 is 2, and 7 serves as the name "7".
    """
    signature = inspect.signature(function)
    hints = cache(lambda: get_type_hints(function))
    names = list(signature.parameters)
    fitting = set[tuple[str, type]]()

    @wraps(function)
    def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        given = *zip(names, arguments, strict=False), *keywords.items()
        # Readers make millions of calls, so types that have fitted before are not checked again.
        if all((name, type(value)) in fitting for name, value in given):
            return function(*arguments, **keywords)
        bound = signature.bind(*arguments, **keywords)
        for name, value in bound.arguments.items():
            parameter = signature.parameters[name]
            hint = hints().get(name, Any)
            if parameter.kind is parameter.VAR_KEYWORD or _fits(value, hint):
                if not isinstance(value, _CONTAINERS):
                    fitting.add((name, type(value)))
            elif value is None and parameter.default is not parameter.empty:
                bound.arguments[name] = parameter.default
            elif isinstance(value, float) and value.is_integer() and _fits(int(value), hint):
                bound.arguments[name] = int(value)
            elif hint in (str, str | None) and _fits(value, int):  # a router may be called 7
                bound.arguments[name] = str(value)
            else:
                raise InputError(f"`{name}` is {value!r:.60}. Give {_described(hint)}.")
        return function(*bound.args, **bound.kwargs)

    return call


def _fits(value: object, hint: Any) -> bool:
    """Return whether a value is acceptable for a parameter with this type annotation.

    Any text fits a Literal, a bool is no int, and the items of an iterator are not checked. Other
    hints go to `isinstance`, widened by `_ACCEPTED`.
    """
    kind = get_origin(hint) or hint
    parts = get_args(hint)
    if kind in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if kind is Literal:  # the function itself knows what to suggest
        return isinstance(value, str)
    if kind in (Iterable, Sequence) and isinstance(value, _CONTAINERS):
        return all(_fits(item, parts[0]) for item in value)  # an iterator would be used up
    if kind is int and isinstance(value, bool):
        return False
    if kind is bool and getattr(value, "dtype", None) == "bool":  # NumPy's, without importing it
        return not getattr(value, "shape", ())
    return kind is Any or isinstance(value, _ACCEPTED.get(kind, kind))


def _described(hint: Any) -> str:
    """Describe a type annotation in words for an error message, such as "a whole number"."""
    kind = get_origin(hint) or hint
    parts = get_args(hint)
    if kind in (Union, UnionType, Literal):
        words = (repr(part) if kind is Literal else _described(part) for part in parts)
        return ", or ".join(dict.fromkeys(words))
    words_of_kind = _WORDS.get(kind.__name__, f"a {kind.__name__}")
    if kind in (Iterable, Sequence):
        return f"{words_of_kind} ({_described(parts[0])} each)"
    return words_of_kind
