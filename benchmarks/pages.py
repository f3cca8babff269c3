"""The report: the time to write it, its size, and how soon it answers a click."""

import shutil
import statistics
from collections.abc import Iterator
from pathlib import Path

from harness import Baseline, Figure, Inputs, MissingInputError, benchmark, in_own_process, sidestep

# From the event until the frame that shows the answer has been drawn.
_TIMED = """async (selector) => {
  const element = document.querySelector(selector), start = performance.now();
  element.dispatchEvent(new MouseEvent("click", { bubbles: true }));
  do await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  while (document.querySelector("[aria-busy=true]"));
  return (performance.now() - start) / 1000;
}"""
_A_LINK_ON_THE_PATH = """() => {
  const names = [...document.querySelectorAll("#hops button")].map((each) => each.textContent);
  return Math.max(0, network.links.findIndex(({ name }) => name === names[names.length >> 1]));
}"""


@benchmark
def report(inputs: Inputs) -> Iterator[Figure]:
    page = inputs.scratch / "report.html"
    yield _written(page, "topohub:topozoo/AttMpls", "AttMpls", 3, 30, 5)
    yield _compared(inputs.zoo("Cogentco"), "Cogentco", 1)
    yield _written(page, inputs.zoo("Cogentco"), "Cogentco", 1, None, 25)
    if not (browser := shutil.which("chromium")):
        raise MissingInputError("the clicks need the package chromium")
    picks, clicks = in_own_process(_clicked, browser, page)
    for what, times, target in (
        ("a click on a link", clicks, 0.1),
        ("a scheme's first use", picks, None),
    ):
        remark = f"the slowest of {len(times)}; median {statistics.median(times):.3f} s"
        frame = Baseline("a frame at 60 Hz", 1 / 60)
        yield Figure(f"{what} in that page", max(times), target, remark=remark, baseline=frame)


def _compared(network: Path, name: str, k: int) -> Figure:
    run = sidestep("compare", network, "-k", k, "--json")
    return Figure(
        f"`compare`, {name}, all schemes, k<={k}",
        run.seconds,
        None,
        run.gigabytes,
        remark=f"{len(run.json['schemes'])} schemes",
        baseline=_one_scheme(network, k),
    )


def _one_scheme(network: str | Path, k: int) -> Baseline:
    alone = sidestep("verify", network, "--scheme", "ti-lfa", "-k", k)
    return Baseline("verifying `ti-lfa` alone", alone.seconds)


def _written(
    page: Path, network: str | Path, name: str, k: int, seconds: float | None, megabytes: float
) -> Figure:
    run, size = sidestep("compare", network, "-k", k, "--html", page), page.stat().st_size / 1e6
    return Figure(
        f"`compare --html`, {name}, all schemes, k<={k}",
        run.seconds,
        seconds,
        run.gigabytes,
        remark=f"{size:.1f} MB, of at most {megabytes}",
        baseline=_one_scheme(network, k),
        is_wanting=size > megabytes,
    )


def _clicked(browser: str, path: Path) -> tuple[list[float], list[float]]:
    """Pick each scheme, fail two links on its packet's way, and restore them."""
    from playwright.sync_api import sync_playwright

    picks, clicks = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page()
        page.goto(path.as_uri())
        page.wait_for_selector("[aria-busy=false]")
        for scheme in range(page.locator("[data-scheme]").count()):
            picks.append(page.evaluate(_TIMED, f"[data-scheme='{scheme}']"))
            links: list[int] = []
            for step in range(4):
                links.append(page.evaluate(_A_LINK_ON_THE_PATH) if step < 2 else links[step - 2])
                clicks.append(page.evaluate(_TIMED, f"#map .link[data-index='{links[-1]}']"))
    return picks, clicks
