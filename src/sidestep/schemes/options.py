"""A scheme's options are its function's keyword arguments. This reads them, and parses a SPEC."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, get_type_hints

import msgspec
from msgspec import inspect as types

from sidestep.support.errors import InputError


@dataclass(frozen=True)
class Option:
    name: str
    takes: str
    default: object
    description: str


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """Split `name:key=value,key=value`."""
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
    """The keyword arguments that are declared as `Annotated[type, "description"]`."""
    hints = get_type_hints(function, include_extras=True)
    return {
        name: Option(name, _takes(types.type_info(hints[name])), parameter.default, description)
        for name, parameter in inspect.signature(function).parameters.items()
        for description in getattr(hints.get(name), "__metadata__", ())
        if isinstance(description, str)
    }


def convert_option(function: Callable[..., Any], option: Option, value: object) -> object:
    try:
        hint = get_type_hints(function, include_extras=True)[option.name]
        return msgspec.convert(value, hint, strict=False)
    except msgspec.ValidationError:
        raise InputError(f"{option.name} cannot be {value!r}. It takes {option.takes}.") from None


def _takes(info: types.Type) -> str:
    match info:
        case types.Metadata():
            return _takes(info.type)
        case types.UnionType():
            kinds = [kind for kind in info.types if not isinstance(kind, types.NoneType)]
            return " or ".join(map(_takes, kinds))
        case types.LiteralType():
            return " or ".join(map(str, info.values))
        case types.BoolType():
            return "true or false"
        case types.IntType() | types.FloatType():
            kind = "a whole number" if isinstance(info, types.IntType) else "a number"
            if info.gt is not None:
                return f"{kind} above {info.gt:g}"
            return kind if info.ge is None else f"{kind} from {info.ge:g}"
        case _:
            return "text"


MOST_RULES = 30_000_000  # a scheme that expects to need more refuses, unless it is forced

Count = Annotated[int, msgspec.Meta(ge=0, lt=1 << 31)]
PositiveCount = Annotated[int, msgspec.Meta(ge=1, lt=1 << 31)]
