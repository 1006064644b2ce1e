"""The examples in the manual run as they stand.

Lines that start with `$ neqsys` in a console block, and Python blocks, run in the order of their
page, in a folder that holds `samples/`. A TOML block whose first line is `# NAME.toml` is saved
under that name. Examples that need the user's own data are shown in `sh` blocks.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(console|python|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


def commands(block):
    return re.findall(r"^\$ neqsys (.*)", block.replace("\\\n", " "), re.M)


def has_examples(page):
    return any(kind == "python" or commands(block) for kind, block in blocks(page))


@pytest.mark.filterwarnings("ignore::neqsys.InputWarning")
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, cli, samples, tmp_path, monkeypatch):
    shutil.copytree(samples, tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, block in blocks(page):
        if kind == "python":
            exec(block, names)
        elif kind == "toml" and (name := re.match(r"# (\S+\.toml)\n", block)):
            Path(name[1]).write_text(block)
        for command in commands(block):
            outcome = cli(*shlex.split(command, comments=True))
            assert outcome.status == 0, f"neqsys {command}\n{outcome.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
