import base64
import json
import re
import shutil
import subprocess
from dataclasses import replace
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Outline

import neqsys
from neqsys.report import coastlines, maps
from neqsys.report.experiment import run_experiment
from neqsys.report.plan import plan_of

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.InputWarning")

SCRIPT, FORMULA, NAME = "<script>a=1</script>", "=SUM(A1:A9)", '<i>"$x^$" & _y'
# Shows the report in a frame of the given width, and then says what the browser made of it.
PROBE = """<iframe src="report.html" style="width: %dpx; border: 0" onload="
  const page = this.contentDocument, images = [...page.images];
  document.body.textContent = JSON.stringify({
    images: images.length, drawn: images.filter(each => each.naturalWidth > 0).length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    markup: page.querySelectorAll('script, i, iframe').length,
    loaded: this.contentWindow.performance.getEntriesByType('resource').length,
    first: page.querySelector('table').textContent, text: page.body.textContent})"></iframe>"""


@pytest.fixture(scope="module")
def folder(samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    for number in (1, 2, 3):
        day = neqsys.read(samples / "week" / f"day{number}.snx")
        sites = day.metadata.tables["sites"].copy()
        sites["description"] = sites["site"].map({"S001": SCRIPT, "S002": FORMULA}).fillna("")
        metadata = replace(day.metadata, tables={"sites": sites})
        neqsys.write(replace(day, metadata=metadata), folder / f"day{number}.snx")
    settings = {"each": True, "csv": True, "title": SCRIPT, "variants": {NAME: {"datum": "cc:1mm"}}}
    failed = {"2024-01-10": "the disk was <full>"}
    run_experiment([folder], folder / "out", plan_of(["mc"], settings=settings), failed=failed)
    return folder / "out"


def test_the_page_refers_to_nothing_outside_itself(folder):
    page = (folder / "report.html").read_text()
    addresses = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(addresses) > 20 and all(each.startswith(("#", "data:")) for each in addresses)
    assert not re.search(r"url\(|@import|<script", page)


def test_every_figure_is_well_formed_and_names_its_unit(folder):
    images = re.findall(
        r'<img alt="([^"]*)".*?base64,([^"]*)"', (folder / "report.html").read_text()
    )
    texts = {
        unescape(title): " ".join(ElementTree.fromstring(base64.b64decode(data)).itertext())
        for title, data in images
    }
    assert all(re.search(r"\b(mm|mas|ppb|no unit|correlation)\b", text) for text in texts.values())
    assert NAME in texts[f"Residuals: {NAME}"]
    assert {
        "tx",
        "Formal: mc",
        "Empirical: " + NAME,
        "Eigenvalues of the free system",
    } <= texts.keys()


def test_a_description_stays_text_in_csv_and_whole_in_parquet(folder):
    assert {SCRIPT, f"'{FORMULA}"} <= set(pd.read_csv(folder / "stations.csv")["description"])
    assert {SCRIPT, FORMULA} <= set(pd.read_parquet(folder / "stations.parquet")["description"])


@pytest.mark.parametrize("width", [1280, 375])
def test_a_browser_draws_the_page_within_its_width_and_runs_none_of_it(folder, tmp_path, width):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        pytest.skip("Chromium is not installed")
    shutil.copy(folder / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE % width)
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    local = ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    command = [browser, "--headless", "--no-sandbox", "--disable-gpu", *offline, *local]
    command += ["--dump-dom", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()
    seen = json.loads(unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    assert seen["drawn"] == seen["images"] > 15
    assert (seen["overflow"], seen["markup"], seen["loaded"]) == (0, 0, 0)
    assert NAME in seen["first"] and "over-constrained" in seen["first"]
    assert all(text in seen["text"] for text in (SCRIPT, FORMULA, "the disk was <full>"))


def test_the_outlines_tell_land_from_sea():
    def on_land(*place):
        return any(Outline(ring).contains_point(place) for ring in rings)

    rings = coastlines.land(1.0)
    assert on_land(10, 51) and on_land(134, -24) and not on_land(-30, 30)


def test_the_world_map_keeps_areas():
    latitudes = np.linspace(0, 90, 901)
    x, y = maps.equal_earth(np.full(901, 180.0), latitudes).T
    assert 2 * np.trapezoid(x[:301], y[:301]) == pytest.approx(np.pi, rel=1e-5)  # 0° to 30°


def test_a_regional_map_holds_a_network_across_the_date_line():
    west, east, south, north = maps.window_of(np.array([172.0, -176.0]), np.array([-43.0, -38.0]))
    assert (172 - west) % 360 < (-176 - west) % 360 < east - west < 60
    assert south < -43 < -38 < north
