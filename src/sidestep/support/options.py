"""Options of schemes and generators: read from a function's signature, set by `name:key=value`."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, get_type_hints

import msgspec
from msgspec import inspect as types

from sidestep.support.errors import InputError, unknown


@dataclass(frozen=True)
class Option:
    """An option of a scheme, which `name:key=value` sets.

    Attributes
    ----------
    takes
        The values that it accepts, in words, such as "a whole number from 1".
    """

    name: str
    takes: str
    default: object
    description: str


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """Split `name:key=value,key=value` into the name and a dict of the options, as text."""
    name, _, rest = spec.partition(":")
    options: dict[str, str] = {}
    for item in filter(str.strip, rest.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"{item!r} has no value. Write options as name:key=value,key=value.")
        if key in options:
            raise InputError(f"option {key!r} is given twice. Keep one.")
        options[key] = value
    return name.strip(), options


def describe_options(function: Callable[..., Any]) -> dict[str, Option]:
    """Return a function's options: its arguments declared as `Annotated[type, "description"]`."""
    hints = get_type_hints(function, include_extras=True)
    return {
        name: Option(
            name, _accepted_values(types.type_info(hints[name])), parameter.default, description
        )
        for name, parameter in inspect.signature(function).parameters.items()
        for description in getattr(hints.get(name), "__metadata__", ())
        if isinstance(description, str)
    }


def convert_option(key: str, value: object, *functions: Callable[..., Any]) -> object:
    """Convert an option's value, which may be text, to the type that is declared for it.

    The first of `functions` that has the option `key` decides. Raise InputError if none has it, or
    if the value does not fit.
    """
    for function in functions:
        if option := describe_options(function).get(key):
            try:
                hint = get_type_hints(function, include_extras=True)[key]
                return msgspec.convert(value, hint, strict=False)
            except msgspec.ValidationError:
                raise InputError(f"{key} cannot be {value!r}. It takes {option.takes}.") from None
    if any(
        key in list(inspect.signature(each).parameters)[1:] for each in functions if key != "force"
    ):
        raise InputError(f'{key} is no option yet. Declare it as Annotated[type, "description"].')
    if known := [name for function in functions for name in describe_options(function)]:
        raise unknown("option", key, known)
    raise InputError(f"it takes no options. Remove {key!r}.")


def _accepted_values(info: types.Type) -> str:
    """Say in words which values an option's type accepts, such as 'a whole number from 1'."""
    match info:
        case types.Metadata():
            return _accepted_values(info.type)
        case types.UnionType():
            kinds = [kind for kind in info.types if not isinstance(kind, types.NoneType)]
            return " or ".join(map(_accepted_values, kinds))
        case types.LiteralType():
            return " or ".join(map(str, info.values))
        case types.BoolType():
            return "true or false"
        case types.IntType() | types.FloatType():
            kind = "a whole number" if isinstance(info, types.IntType) else "a number"
            if info.gt is not None:
                return f"{kind} above {info.gt:g}"
            most = f" to {info.le:g}" if isinstance(info, types.IntType) and info.le else ""
            return kind if info.ge is None else f"{kind} from {info.ge:g}{most}"
        case _:
            return "text"


Count = Annotated[int, msgspec.Meta(ge=0, lt=1 << 31)]
PositiveCount = Annotated[int, msgspec.Meta(ge=1, lt=1 << 31)]
Factor = Annotated[float, msgspec.Meta(ge=1, le=1e9)]
DelayEnvelope = Annotated[
    Factor | None, "Without failures, keep each flow's mean delay within this factor of its least."
]
