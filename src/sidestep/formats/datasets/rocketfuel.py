"""Rocketfuel's inferred weights and latencies: two routers and a number on each line."""

import re

from sidestep.formats.text.fields import built, first_line, lines_of, new_builder, number
from sidestep.formats.text.files import Text
from sidestep.network.model import Network
from sidestep.support.errors import located
from sidestep.support.notes import Note


def is_rocketfuel(text: Text) -> bool:
    return re.fullmatch(r"\S+\s+\S+\s+[0-9.]+", first_line(text)) is not None


def read_rocketfuel(text: Text) -> Network:
    builder = new_builder(text)
    quantity = "delay" if "latenc" in text.path.name.casefold() else "metric"
    builder.assume(
        Note(
            "assumed-column", f"Took the third column as the {quantity}, going by the file's name."
        )
    )
    for line in lines_of(text):
        with located(line.place):
            tail, head, field = line.fields(f"router router {quantity}")
            if quantity == "delay":
                builder.add_arc(tail, head, delay=number(field, quantity))
            else:
                builder.add_arc(tail, head, metric=number(field, quantity))
    return built(builder, text)
