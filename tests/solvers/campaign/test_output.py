"""Profiles, tables and the report, on rows whose figures can be worked out by hand."""

import re
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest

import eicp
from eicp.campaign import Comparison, Row
from eicp.campaign.output.charts import Axis
from eicp.campaign.output.report import render_report
from eicp.campaign.output.statistics import profile_curves, trend
from eicp.campaign.output.tables import number

AWKWARD = "<img src=x onerror=\"alert('&')\"> \\input{a}_$5%#~^ |*b*[c](d)\n\x1b[2J"
SETTINGS = {"tol": 1e-8, "time_limit": None, "seed": 0, "repeats": 1, "threads": 1}


def comparison_of(outcomes, methods=("a", "b")):
    """An outcome is a time in seconds, or a status."""
    rows = []
    for n, (problem, own) in enumerate(outcomes.items(), 1):
        for method, outcome in zip(methods, own, strict=True):
            facts = {"problem": problem, "method": method, "kind": "symmetric", "n": n, "convention": "pareto"}
            if isinstance(outcome, str):
                rows.append(Row(**facts, status=outcome, message=problem))
                continue
            times = {"setup_seconds": outcome / 2, "solve_seconds": outcome / 2}
            answer = {"eigenvalue": -1.5, "residual": 0.0, "iterations": n - 1, "info": {"nodes": 1200}}
            rows.append(
                Row(**facts, **times, **answer, status="solved", history=((1, 0.1, 1.0), (2, outcome, 0.0)))
            )
    return Comparison(rows, SETTINGS, {method: {"method": method} for method in methods}, {})


@pytest.fixture
def comparison():
    return comparison_of(
        {
            "p": (1.0, 4.0),
            "q": (6.0, 3.0),
            "r": (2.0, "not_applicable"),
            "s": ("stalled", "crashed"),
            "t": ("not_applicable", "not_applicable"),
        }
    )


class Elements(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text.append(data)


def test_the_performance_profile(comparison):
    ratios = comparison.profile()
    assert {method: own.tolist() for method, own in ratios.items()} == {
        "a": [1, 1, 2, np.inf],
        "b": [1, 4, np.inf, np.inf],
    }
    assert profile_curves(ratios)["b"] == [(1, 0.25), (4, 0.25), (4, 0.5), (8, 0.5), (8, 0.5)]
    assert comparison.profile("iterations")["b"].tolist() == [1, 1, np.inf, np.inf]


def test_the_summary_counts_only_runs_that_were_made(comparison):
    assert comparison.summary("markdown").splitlines()[2:] == [
        "| symmetric | a | 3 of 4 | 75% | 2 | 2.00 | 1.26 |",
        "| symmetric | b | 2 of 3 | 66% | 1 | 3.50 | 2.00 |",
    ]


def test_the_three_styles_of_table(comparison):
    part = comparison.select(problem=["p", "r"])
    assert part.table().splitlines() == [
        "problem  n     a     b",
        "-------  -  ----  ----",
        "p        1  1.00  4.00",
        "r        3  2.00   n/a",
    ]
    assert part.select(method="a").table(["eigenvalue", "nodes"], "markdown").splitlines()[:3] == [
        "| problem | n | convention | a: eigenvalue | a: nodes |",
        "| --- | ---: | --- | ---: | ---: |",
        "| p | 1 | pareto | -1.5 | 1,200 |",
    ]
    latex = part.table(style="latex").splitlines()
    assert (latex[0], latex[4], latex[-1]) == (
        r"\begin{tabular}{lrrr}",
        r"p & 1 & 1.00 & 4.00 \\",
        r"\end{tabular}",
    )


def test_names_stay_text():
    awkward = comparison_of({AWKWARD: (1.0, "error")}, methods=(AWKWARD, "b"))
    assert "\x1b" not in str(awkward) and len(awkward.table().splitlines()) == 3

    markdown = re.sub(r"\\.", "", awkward.table(style="markdown").splitlines()[2])
    assert markdown.count("|") == 5 and not set("<>*[]$~") & set(markdown)

    latex = awkward.table(style="latex").splitlines()[4].removesuffix(r"\\")
    bare = re.sub(r"\\text[a-z]+\{\}|\\[&%$#_{}]|\{[][*]\}", "", latex)
    assert bare.count("&") == 3 and not set("\\{}$%#_~^<>|") & set(bare)

    page, tame = Elements(render_report(awkward)), Elements(render_report(comparison_of({"p": (1.0, "error")})))
    assert page.tags == tame.tags and AWKWARD in page.text
    assert {name for name, _ in page.attributes} == {name for name, _ in tame.attributes}


def test_the_report_is_complete_and_self_contained(comparison):
    html = render_report(comparison)
    page = Elements(html)
    for title in ("success rate", "Performance profile", "Time against order", "Residual histories", "crashed"):
        assert title in page.text
    assert not page.tags & {"script", "link", "img"} and "url(" not in html
    assert all(value.startswith("#") for name, value in page.attributes if name in ("href", "src"))
    points = [float(v) for name, text in page.attributes if name == "points" for v in re.split("[ ,]", text)]
    assert points and all(0 <= value <= 540 for value in points)


@pytest.mark.parametrize("status", ["crashed", "not_applicable"])
def test_a_comparison_without_a_success_can_be_shown(status):
    hopeless = comparison_of({"p": (status, status)})
    assert "Runs not solved" in render_report(hopeless)
    assert str(hopeless).count(status if status == "crashed" else "n/a") == 2
    assert hopeless.select(n=9).profile() == {}


def test_the_frame(comparison):
    frame = comparison.to_frame()
    assert frame.groupby("method").success.sum().to_dict() == {"a": 3, "b": 2}
    assert frame.seconds.sum() == 16 and frame.iterations.dtype == "Int64"


@pytest.mark.parametrize(
    "call",
    [
        lambda c: c.table("speed"),
        lambda c: c.summary("html"),
        lambda c: c.profile("x"),
        lambda c: c.select(size=1),
    ],
)
def test_unknown_names_are_refused(call, comparison):
    with pytest.raises(eicp.InputError, match="choose from"):
        call(comparison)


def test_numbers():
    values = [None, 12345, 0.0, 0.00123456, 1234.56, -2.5, 3e-9, np.inf, np.nan, "text"]
    assert " ".join(map(number, values)) == " 12,345 0 0.00123 1,235 -2.50 3.00e-09 inf nan text"


def test_the_trend_takes_medians_within_each_doubling():
    assert trend([(8, 1.0), (9, 9.0), (15, 2.0), (16, 5.0)]) == [(9, 2.0), (16, 5.0)]


@pytest.mark.parametrize("values", [[], [7], [1, 1.01], [1e-17, 1], [3, 3e4], [1e-300, 1e300]])
def test_an_axis_holds_its_values_and_has_ticks(values):
    axis = Axis.spanning("", values)
    assert all(axis.low < value < axis.high for value in values) and 1 <= len(axis.ticks) <= 9


def test_compare_needs_none_of_the_extras(tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "matplotlib", "distributed", "dask"]))
import eicp
from eicp.campaign.cluster import scheduler_executor
comparison = eicp.compare([[2, 1], [1, 2]], [lambda problem: [1, 1]], out=".")
print(comparison)
for call in comparison.to_frame, lambda: eicp.plot.profile(comparison), scheduler_executor("unused").__enter__:
    try:
        call()
    except eicp.InputError as error:
        print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "1 of 1" in printed and re.findall(r"extra '(\w+)'", printed) == ["report", "report", "dask"]
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")
