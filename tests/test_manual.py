"""The manual's commands and code run, and the output that it shows is today's."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from helpers import EXAMPLES, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def demo():
    """The commands of `make demo`."""
    script = subprocess.run(["make", "-n", "demo"], cwd=ROOT, capture_output=True, text=True).stdout
    commands = re.findall(r"bin/(sidestep [^>&]*)", script)
    assert commands
    return commands


def printed_by(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "pip":  # into the test's own folder, and without the network
        options = "--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", "site"
        command = [sys.executable, "-m", "pip", "install", *options, arguments[-1]]
        subprocess.run(command, check=True)
        return []
    done = run(*arguments)
    assert (program, done.returncode) == ("sidestep", line.endswith("# exits with 1")), done.stderr
    return (done.stdout + done.stderr).splitlines()


def links_on(page):
    """The path and the anchor of each link that stays within the manual."""
    return re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text())


def test_examples_and_links_are_found():
    """Without this, a pattern that matches nothing would let the tests below pass."""
    for language in ("sh", "python", "text", "toml", "csv"):
        assert any(blocks(page, language) for page in PAGES), language
    assert ("docs/architecture.md", "") in links_on(ROOT / "README.md")
    assert any(anchor for page in PAGES for _, anchor in links_on(page))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh|python")], ids=lambda page: page.name
)
def test_its_examples_run_and_print_what_follows_them(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    printed = (
        [shown for line in demo() for shown in printed_by(line)] if page.name == "README.md" else []
    )
    examples = blocks(page, "sh|python|text|toml|csv")
    assert len(examples) == len(
        re.findall(r"^```(sh|python|text|toml|csv)\b", page.read_text(), re.MULTILINE)
    )
    for language, content in examples:
        if language == "sh":
            printed = [shown for line in content.splitlines() for shown in printed_by(line)]
        elif language == "text":
            assert [line for line in content.splitlines() if line not in [*printed, "..."]] == []
        elif language == "csv":  # its first line is a comment with its name
            path = tmp_path / content.split()[1]
            path.parent.mkdir(exist_ok=True)
            path.write_text(content)
        elif language == "toml":
            assert any(content in path.read_text() for path in EXAMPLES.rglob("*.toml"))
        else:
            exec(content, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_lead_somewhere(page):
    assert len(links_on(page)) == page.read_text().count("](") - page.read_text().count("](https:")
    for path, anchor in links_on(page):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings]
            assert anchor in anchors
