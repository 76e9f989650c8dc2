import json
import re

import numpy as np

from jaxev.report.charts.figure import chart
from jaxev.report.page import Section, render


def page_with(*sections):
    return render("Title", good=True, verdict=[], sections=list(sections))


def only_trace(page):
    (found,) = json.loads(re.search(r"^const charts = (.*);$", page, re.MULTILINE)[1])
    (trace,) = found["data"]
    return trace


def test_values_are_rounded_and_gaps_are_null():
    trace = {"y": np.array([1.23456789, np.nan, np.inf])}
    page = page_with(Section("Values", charts=[chart("", "", "", [trace])]))
    assert only_trace(page) == {"y": [1.23457, None, None]}


def test_names_are_never_read_as_html():
    name = "<b>north</b>"
    page = page_with(Section(name, table=[[name]], items=[name], charts=[chart(name, "", "", [{"name": name}])]))
    assert name not in page
    assert only_trace(page)["name"] == "&lt;b&gt;north&lt;/b&gt;"


def test_an_empty_section_is_left_out():
    page = page_with(Section("Empty", "Only a note."), Section("Full", items=["one"]))
    assert re.findall("<h2>(.*)</h2>", page) == ["Full"]
