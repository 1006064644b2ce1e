"""The page that says what became of every arc, and leads to the experiments' reports."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from neqsys.campaign.settings import Campaign
from sinex.text import atomic_path


def write_page(summary: Mapping[str, Any], campaign: Campaign, path: Path) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("neqsys.campaign"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("campaign.html").render(**summary, settings=campaign.text)
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
