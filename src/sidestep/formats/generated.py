"""Generated networks, named like `ring-of-cliques:cliques=10,size=10`."""

import inspect

from sidestep.network.generators import ring_of_cliques
from sidestep.network.model import Network
from sidestep.schemes.options import split_spec
from sidestep.support.errors import InputError, located, unknown

GENERATORS = {"ring-of-cliques": ring_of_cliques}


def is_generated(source: str) -> bool:
    return source.partition(":")[0] in GENERATORS


def generate(spec: str, seed: int) -> Network:
    with located(spec):
        name, given = split_spec(spec)
        parameters = inspect.signature(GENERATORS[name]).parameters
        for key, value in given.items():
            if key not in parameters:
                raise unknown("option", key, parameters)
            if not value.isdecimal():
                raise InputError(f"{key} cannot be {value!r}. It takes a whole number.")
        required = [key for key, each in parameters.items() if each.default is each.empty]
        if not given.keys() >= set(required):
            raise InputError(f"write it as {name}:{','.join(f'{key}=N' for key in required)}.")
        return GENERATORS[name](
            **{"seed": seed} | {key: int(value) for key, value in given.items()}
        )
