"""The script that writes the tables of docs/studies.md."""

import importlib
import re

import pytest

from tests.tools import ROOT


@pytest.fixture
def papers(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    importlib.import_module("papers.figures")
    importlib.import_module("papers.page")
    return importlib.import_module("papers")


def test_a_real_run_rewrites_its_own_tables_and_nothing_else(papers, write, tmp_path):
    shipped = papers.page.PAGE.read_text(encoding="utf-8")
    emptied, places = re.subn(r"(<!-- table office\.\w+ -->\n).*?(<!-- end)", r"\1stale\n\2", shipped, flags=re.S)
    page = write(emptied, "studies.md")
    papers.page.rewrite(page, "office", tmp_path)
    assert places == 2 and page.read_text(encoding="utf-8") == shipped
    assert "| Fairness index, `fcfs` | Table 5 | 60.16 | 60.70 (+0.9 %, fitted) |" in shipped


@pytest.mark.parametrize("names", [[], ["one", "gone"], ["one", "one"]])
def test_a_page_with_other_places_than_the_tables_is_refused(papers, names):
    text = "".join(f"<!-- table town.{name} -->\n<!-- end -->\n" for name in names)
    with pytest.raises(SystemExit, match="has places for town's tables"):
        papers.page.with_tables(text, "town", {"one": "| new |"})


@pytest.mark.parametrize(
    ("printed", "options", "ours", "shown"),
    [
        ("1,230", {}, 1230.4, "1,230"),
        ("100.0", {}, 104.9, "104.9 (+4.9 %)"),
        ("100.0", {}, 94.9, "**miss: 94.9 (-5.1 %)**"),
        ("100.0", {}, 420, "**miss: 420.0 (4.2 times)**"),
        ("100.0", {}, float("nan"), "**miss: nan (+nan %)**"),
        ("0.03", {}, 0.0012, "**miss: 0.00 (-96.0 %)**"),
        ("0.956", {"origin": 1}, 0.952, "**miss: 0.952 (-0.004)**"),
        ("0.84", {"side": "at most"}, 0.5, "0.5000"),
        ("0.9", {"side": "at least"}, 0.89, "**miss: 0.890**"),
        ("2, 8", {}, "2, 8", "2, 8"),
        ("2, 8", {}, "8", "**miss: 8**"),
    ],
)
def test_a_miss_is_marked(papers, printed, options, ours, shown):
    assert papers.figures.cell(papers.figures.Published("", "", printed, **options), ours) == shown
