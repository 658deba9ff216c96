import csv
import re
import shutil
import sys

import numpy as np
import pytest
from lxml import etree, html
from pytest import approx

from adaptation import sphere
from player.lab import compare
from player.lab.report.figures import gaze_density

MARKUP = "=1+1 $x_{$ &amp;" if sys.platform == "win32" else '=1+1 <img src=x onerror="a()"> $x_{$ &amp;'


@pytest.fixture(scope="module")
def comparison(package, traces, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    head = shutil.copy(traces / "turning.csv", folder / f"{MARKUP}.csv")
    (folder / f"{MARKUP}.py").write_text("from adaptation.strategies import built_in\nB = built_in('roi')")
    source = shutil.copytree(package, folder / MARKUP)
    strategies, links = [f"{folder / MARKUP}.py:B", "_plain=equal"], ["100kbit", "2Mbit"]
    return compare(
        source, [head, traces / "left.csv"], folder / "out", strategies=strategies, networks=links, jobs=1
    )


@pytest.fixture(scope="module")
def page(comparison):
    return html.fromstring(comparison.report.read_bytes())


def test_the_ranking_table_holds_the_ranking(comparison, page):
    rows = page.xpath("(//table)[1]/tbody/tr[th]")
    for row, standing in zip(rows, comparison.ranking, strict=True):
        name, score = (cell.text_content().strip() for cell in row[:2])
        assert (name, score) == (standing.strategy, "{:.2f} ± {:.2f}".format(*standing.score))


def test_the_page_refers_to_nothing_outside_itself(comparison, page):
    text = comparison.report.read_text(encoding="utf-8")
    ids = page.xpath("//@id")
    references = [
        value for each in page.iter() for name, value in each.items() if re.search("href|src", name)
    ]
    assert set(references + re.findall(r"url\((.*?)\)", text)) <= {"data:,", *(f"#{each}" for each in ids)}
    assert len(ids) == len(set(ids))
    assert not re.search("https?:|@import|<script", text)


def test_markup_and_formulas_in_names_stay_text(comparison, page):
    assert not page.xpath("//img")
    assert page.findtext(".//h1") == f"Strategies compared on {MARKUP}"
    with (comparison.report.parent / "results.csv").open(newline="", encoding="utf-8") as file:
        assert next(csv.DictReader(file))["viewer"] == f"'{MARKUP}"


def test_each_figure_is_also_an_svg_file_whose_labels_are_text(comparison, page):
    files = {path.stem: etree.parse(path) for path in (comparison.report.parent / "figures").iterdir()}
    assert len(files) == len(page.xpath("//figure/svg")) == 5
    for name in ("ranking", "quality-bytes", "distributions", "timeline"):
        labels = files[name].xpath("//*[local-name()='text']/text()")
        assert "_plain" in labels
        assert any(label.endswith("$x_{$ &amp;.py:B") for label in labels)


def test_gaze_density_averages_one_and_crosses_the_seam():
    gaze = sphere.direction(np.radians([180.0]), 0.0)
    yaw, pitch = np.radians(np.meshgrid(np.arange(-179, 180, 2), np.arange(-89, 90, 2)))
    density = gaze_density(gaze, sphere.direction(yaw, pitch))
    assert np.average(density, weights=np.cos(pitch)) == approx(1, rel=0.01)
    assert density[45, 0] == approx(density[45, -1]) == density.max()
