"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import click
import pytest

from helpers.manual import ROOT, WORKFLOWS, blocks
from PerspicaLib.commands.main import perspica

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def pages_with(language):
    # The workflows have end-to-end tests of their own.
    pages = [page for page in PAGES if blocks(page, language) and page != WORKFLOWS]
    return [pytest.param(page, id=page.relative_to(ROOT).as_posix()) for page in pages]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_run(page, scene, heard, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)


@pytest.mark.parametrize("page", pages_with("sh"))
def test_command_lines_are_ones_that_perspica_takes(page):
    for line in "\n".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] != ["perspica"] or "--help" in words:
            continue
        command, words = perspica, words[1:]
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), words.pop(0))
        assert command, line
        with command.make_context(line, [word for word in words if word != "&"]) as context:
            command.prepare(context)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
