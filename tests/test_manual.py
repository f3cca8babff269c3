"""The manual's commands and code run, and the README's output is today's."""

import re
import shlex
import shutil

import pytest

from helpers import EXAMPLES, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name
)
def test_its_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        done = run(*arguments)
        assert (program, done.returncode) == ("sidestep", 0), done.stderr
    for code in blocks(page, "python"):
        exec(code, {})


def test_the_readme_shows_what_the_demo_prints():
    printed = run("compare", "topohub:topozoo/AttMpls").stdout.splitlines()
    (shown,) = blocks(ROOT / "README.md", "text")
    assert [line for line in shown.splitlines() if line not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
