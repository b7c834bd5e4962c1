import json

import numpy as np
import pytest

import eicp
from eicp.cli.main import main


@pytest.fixture
def example(tmp_path):
    path = tmp_path / "example.txt"
    np.savetxt(path, [[8, -1, 4], [3, 4, 0.5], [2, -0.5, 6]])
    return str(path)


def test_spectrum_prints_a_table(example, capsys):
    assert main(["spectrum", example]) == 0
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("eicp:", "3 eigenvalues", "4.6020842383", "9.3979157616"))


def test_spectrum_as_json_and_saved(example, capsys, tmp_path):
    saved = tmp_path / "spectrum.npz"
    assert main(["spectrum", example, "--convention", "pareto", "--json", "--output", str(saved)]) == 0
    printed, loaded = json.loads(capsys.readouterr().out), eicp.load_result(saved)
    assert printed["complete"] and printed["convention"] == "pareto" and len(printed["solutions"]) == 9
    assert loaded.eigenvalues.tolist() == printed["eigenvalues"] and loaded.solutions[8].success


def test_a_long_table_is_cut_in_the_middle(capsys):
    assert main(["spectrum", "gallery:lotkin:8", "--convention", "pareto", "--progress"]) == 0
    printed = capsys.readouterr()
    assert "55 more" in printed.out and "supports" in printed.err


def test_beyond_reach(capsys):
    assert main(["spectrum", "gallery:gaussian:60"]) == 2
    assert "--starts" in capsys.readouterr().err
    assert main(["spectrum", "gallery:gaussian:60", "--time-limit", "0.05"]) == 1
    assert main(["spectrum", "gallery:gaussian:60", "--starts", "3"]) == 0


def test_extreme(example, capsys):
    assert main(["extreme", example, "--which", "smallest", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["proved"] and printed["bound"] <= 4 and printed["eigenvalue"] == pytest.approx(4)
    assert main(["extreme", example]) == 0
    assert "proved      yes" in capsys.readouterr().out
    assert main(["extreme", example, "--gap", "2"]) == 2
