"""The docs' `sh` and `python` blocks run, in order, in a copy of examples/, and their links hold."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.daemon import Daemon

PAGES = [
    ROOT / "README.md",
    *(path for name in ("docs", "proto", "bench") for path in sorted(ROOT.glob(f"{name}/*.md"))),
]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name(page):
    return str(page.relative_to(ROOT))


def script(page):
    """One Python program, so that a page's blocks share their variables."""
    return "\n".join(
        code
        if language == "python"
        else f"__import__('subprocess').run(['bash', '-e', '-c', {code!r}], check=True)"
        for language, code in BLOCK.findall(page.read_text())
        if language in ("python", "sh")
    )


@pytest.mark.parametrize("page", [page for page in PAGES[1:] if script(page)], ids=name)
def test_examples_run(page, tmp_path):
    folder = shutil.copytree(
        ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("node_modules")
    )
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    result = subprocess.run(
        [sys.executable, "-c", script(page)],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_readmes_controller_is_steered_out_of_the_trap(maze_table):
    with Daemon(maze_table) as daemon:
        controller = script(PAGES[0]).replace('"tcp://127.0.0.1:5757"', f"{daemon.endpoint!r}, timeout=30")
        assert subprocess.check_output([sys.executable, "-c", controller], text=True).startswith("go west")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", page.read_text())):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
