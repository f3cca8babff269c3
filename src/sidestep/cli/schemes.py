import sidestep
from sidestep.cli import options
from sidestep.cli.output import emit
from sidestep.report.plans import show_schemes


def run(as_json: options.Json = False) -> None:
    """List the schemes and their options."""
    schemes = sidestep.list_schemes()
    listed = {each.name: {"summary": each.summary, "options": each.options} for each in schemes}
    emit({"schemes": listed}, show_schemes(schemes), as_json=as_json)
