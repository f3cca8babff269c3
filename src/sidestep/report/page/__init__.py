"""One HTML file that works offline: what hurts a network, the schemes, and what-if on a map.

overview.py         the network's verdict and findings
scorecard.py        the table of schemes
topology.py         the network as the map reads it
positions.py        where its routers go
scheme_data.py      what the page holds of each scheme, within its size
notified_phase.py   the scenarios for which it holds a notified phase
flow_subset.py      the rules that some flows can meet, where all would be too many
compression.py      columns of numbers, compressed for the browser
assets/             the template, the style and the scripts
"""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path

from sidestep.assessment.results import Assessment
from sidestep.comparison.results import Comparison
from sidestep.formats.text.files import File, write_atomically
from sidestep.report import findings, phrases
from sidestep.report.layout import failing
from sidestep.report.page.overview import Overview
from sidestep.report.page.scheme_data import embed_schemes
from sidestep.report.page.scorecard import scorecard_of
from sidestep.report.page.topology import topology_of
from sidestep.report.plots.comparison import charts_of
from sidestep.support.arguments import checked
from sidestep.support.errors import InputError
from sidestep.support.wording import counted

_SCRIPTS = (
    *("elements", "network", "tables", "walker", "legend", "selection"),
    *("viewport", "labels", "map", "colours"),
    *("journey", "whatif", "overview", "scorecard", "main"),
)
_BYTES_PER_LINK = 120  # and a dozen more for each scheme's colours
_BYTES_OF_THE_REST = 1_000_000


@checked
def write_report(
    comparison: Comparison | Assessment, path: File, *, max_megabytes: float = 20
) -> Path:
    """Write one self-contained page: the network's findings, the schemes, and what-if on a map.

    Parameters
    ----------
    comparison
        From `compare`; the network is then assessed too. Or from `assess`; its tables are then
        compared with the schemes that routers ship.
    path
        The HTML file.
    max_megabytes
        Tables that would make the page larger are held for some flows only, and it says which.

    Returns
    -------
    Path

    Raises
    ------
    InputError
        If a file cannot be written, or would replace one that was read.

    Examples
    --------
    >>> comparison = sidestep.compare("topohub:topozoo/Abilene", ["ldp", "ti-lfa"], k=1)
    >>> sidestep.write_report(comparison, "report.html").exists()
    True
    """
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from sidestep.report.plots.drawing import draw

    if not max_megabytes > 0:
        raise InputError(f"the page cannot fit in {max_megabytes:g} MB. Allow it more.")
    overview, assets = Overview.of(comparison), files(__name__) / "assets"
    comparison, first = overview.comparison, overview.comparison.first
    network = comparison.plan(next(iter(comparison.schemes))).network
    topology = topology_of(network, first.down)
    fixed = _BYTES_OF_THE_REST + first.links * (_BYTES_PER_LINK + 12 * len(comparison.schemes))
    room = max_megabytes * 1e6 - fixed
    embedded = embed_schemes(comparison, overview.findings, network, topology.sample_flow, room)
    script = "\n".join((assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    environment = Environment(
        loader=PackageLoader(__name__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.get_template("report.html").render(
        overview=overview,
        assessment=overview.assessment,
        findings=findings,
        comparison=comparison,
        advice=comparison.recommendation,
        scorecard=scorecard_of(comparison),
        embedded=embedded,
        guessed=topology.guessed,
        data=topology.data
        | {"maxStack": first.stack_limit, "ttl": first.ttl, "schemes": embedded.schemes}
        | {"overview": overview.data(network)},
        plots=[(each.title, _base64(draw(each, "svg"))) for each in charts_of(comparison).values()],
        style=(assets / "report.css").read_text("utf-8"),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
        phrases=phrases,
        counted=counted,
        failing=failing,
    )
    write_atomically({Path(path): page.encode(errors="replace")})
    return Path(path)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
