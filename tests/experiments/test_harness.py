import numpy as np
import pytest

import experiments.__main__ as command
from experiments import papers
from experiments.harness import measures, peak_memory, race

SCRIPT = """
from experiments.harness import Page

if __name__ == "__main__":
    with Page("A title", tol=1e-6) as page:
        if folder := page.data("set", "the second table"):
            page.text((folder / "note").read_text())
        page.table(["name", "seconds"], [["a|b", 0.012345], ["quick", page.quick]])
"""


@pytest.fixture
def scripts(tmp_path, monkeypatch):
    folder = tmp_path / "papers"
    folder.mkdir()
    (folder / "broken.py").write_text(SCRIPT + "        1 / 0\n")
    (folder / "sample.py").write_text(SCRIPT)
    (folder / "helper.py").write_text("SHARED = 1")
    monkeypatch.setattr(papers, "__path__", [str(folder)])


def test_a_failed_script_writes_nothing_and_stops_no_other(scripts, tmp_path, capsys):
    assert {"broken", "sample", "head_to_head"} <= set(command.scripts()) and "helper" not in command.scripts()
    assert command.main(["broken", "sample", "--quick", "--out", str(tmp_path / "out")]) == 1
    assert "Failed: broken" in capsys.readouterr().err
    (page,) = (tmp_path / "out").iterdir()
    text = page.read_text(encoding="utf-8")
    for expected in ("# A title", "Left out: the second table", r"| a\|b | 0.0123 |", "| quick | True |"):
        assert expected in text
    for recorded in ("`python -m experiments.papers.sample --quick`", f"numpy {np.__version__}", "1e-06"):
        assert recorded in text


def test_the_data_folder_is_used_but_not_named(scripts, tmp_path):
    (tmp_path / "set").mkdir()
    (tmp_path / "set" / "note").write_text("From the data.")
    assert command.main(["sample", "--data", str(tmp_path), "--out", str(tmp_path)]) == 0
    text = (tmp_path / "sample.md").read_text(encoding="utf-8")
    assert "From the data." in text and "sample --data DIR`" in text and str(tmp_path) not in text


@pytest.mark.parametrize("words", [["no_such_script"], ["--data", "no-such-folder"]])
def test_bad_arguments(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        command.main(words)
    assert words[-1] in capsys.readouterr().err


@pytest.mark.parametrize(("budget", "order", "seconds"), [(99, "abababab", [2, 5]), (1, "abab", [1, 5])])
def test_a_race_warms_up_then_takes_turns(budget, order, seconds, monkeypatch):
    clock, calls = [0], []
    monkeypatch.setattr(measures, "perf_counter", lambda: clock[0])

    def runner(name, *durations):
        def call():
            clock[0] += durations[calls.count(name)]
            calls.append(name)
            return name

        return call

    timings = race(runner("a", 1000, 1, 9, 2), runner("b", 1000, 5, 5, 5), repeats=3, budget=budget)
    assert ("".join(calls), timings) == (order, list(zip(seconds, "ab", strict=True)))


def test_peak_memory_sees_a_temporary_and_not_the_input():
    memory = peak_memory(lambda held: (held + 1)[0], lambda: np.ones(10**7))
    assert memory.result == 2
    assert memory.added == pytest.approx(8e7, rel=0.1) and memory.peak > 16e7
