"""What a campaign makes of its arguments, before anything runs."""

import threading
from functools import partial

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import eicp
from eicp import gallery
from eicp.campaign.plan.cases import plan_cases
from eicp.campaign.plan.entries import plan_entries
from eicp.campaign.plan.fingerprint import fingerprint

A = [[2.0, 1.0], [1.0, 2.0]]


def names(problems):
    return [case.name for case in plan_cases(problems)]


def test_gallery_names_expand_over_families_sizes_and_seeds():
    cases = plan_cases("gallery:uniform,skew:3,4:0-1,7")
    expected = [f"{family}:{n}:{seed}" for family in ("uniform", "skew") for n in (3, 4) for seed in (0, 1, 7)]
    assert [case.name for case in cases] == expected
    assert np.array_equal(cases[-1].load().A, gallery.skew(4, seed=7))


@pytest.mark.parametrize("one", [A, np.array(A), sp.coo_array(A), eicp.EiCP(A), eicp.AVE(A, [1, 1])])
def test_a_single_problem_needs_no_list(one):
    assert [case.facts["n"] for case in plan_cases(one)] == [2]


def test_a_tuple_within_the_list_is_a_pair():
    single, pair = plan_cases([A, (A, 2 * np.eye(2))], convention="pareto")
    assert single.load().B is None
    assert np.array_equal(pair.load().B, 2 * np.eye(2))
    assert pair.facts == {"kind": "symmetric", "n": 2, "convention": "pareto"}


def test_files_pairs_and_folders(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    for scale, folder in enumerate((first, second), 1):
        folder.mkdir()
        scipy.io.mmwrite(folder / "K.mtx", scale * np.array(A))
    scipy.io.savemat(first / "both.mat", {"A": np.array(A), "B": 3 * np.eye(2)})
    (first / "README.md").write_text("Where these came from.")

    assert names(first) == ["K.mtx", "both.mat"]
    assert names([first, second]) == ["first/K.mtx", "first/both.mat", "second/K.mtx"]
    assert names({"set": second}) == ["set/K.mtx"]
    assert names([first / "K.mtx", second / "K.mtx"]) == [str(first / "K.mtx"), str(second / "K.mtx")]
    both, pair = plan_cases([first / "both.mat", f"{first / 'K.mtx'},{second / 'K.mtx'}"])
    assert (both.load().B[0, 0], pair.load().B[0, 0], pair.name) == (3, 4, "K.mtx,K.mtx")


def test_a_bad_file_is_a_row_in_a_folder_and_an_error_by_name(tmp_path):
    scipy.io.mmwrite(tmp_path / "wide.mtx", np.ones((2, 3)))
    (row,) = eicp.compare(tmp_path, "auto")
    assert (row.status, row.attempted) == ("unreadable", False)
    assert "square" in row.message and str(tmp_path) not in row.message
    with pytest.raises(eicp.InputError, match=r"wide\.mtx"):
        eicp.compare(tmp_path / "wide.mtx", "auto")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problems": []}, "no problems"),
        ({"problems": {"odd": [[1, 2, 3]]}}, "'odd'.*square"),
        ({"problems": "gallery:nothing:3"}, "Unknown gallery family"),
        ({"problems": "gallery:uniform:3:5-2"}, "must ascend"),
        ({"problems": ["gallery:fathy:3"] * 2}, "Two problems"),
        ({"problems": "no-such-file.mtx"}, "no-such-file"),
        ({"methods": []}, "no methods"),
        ({"methods": "spg-rayliegh"}, "Did you mean 'spg-rayleigh'"),
        ({"methods": ["bas", "bas"]}, "Two methods"),
        ({"methods": [{"method": "bas", "options": {"speed": 1}}]}, "Unknown option 'speed'"),
        ({"methods": [{"method": "bas", "tol": 1}]}, "may have options"),
        ({"methods": [lambda A, B: None]}, "function of the problem"),
        ({"methods": [partial(lambda problem, lock: None, lock=threading.Lock())]}, "cannot be sent"),
        ({"tol": 0}, "tol"),
        ({"time_limit": -1}, "time_limit"),
        ({"max_iter": 1.5}, "max_iter"),
        ({"repeats": 0}, "repeats"),
        ({"threads": 0}, "threads"),
        ({"convention": "other"}, "convention"),
        ({"executor": 4}, "Executor"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, message, tmp_path):
    with pytest.raises(eicp.InputError, match=message):
        eicp.compare(**{"problems": [A], "methods": ["bas"], "out": tmp_path / "out"} | arguments)
    assert not (tmp_path / "out").exists()


def function_from(source):
    namespace = {"__name__": "script"}
    exec(source, namespace)
    return namespace["method"]


SOURCE = "RATE = 2\ndef helper(x): return x + 1\ndef method(problem, size=3): return helper(RATE * size * 5)"


@pytest.mark.parametrize(("old", "new"), [("= 2", "= 4"), ("x + 1", "x - 1"), ("=3", "=4"), ("* 5", "* 6")])
def test_a_fingerprint_follows_code_defaults_helpers_and_constants(old, new):
    assert fingerprint(function_from(SOURCE)) != fingerprint(function_from(SOURCE.replace(old, new)))


def test_a_function_without_a_module_can_be_sent():
    (entry,) = plan_entries([eval("lambda problem: None", {})], [], None)
    assert entry.has_user_code


def test_a_fingerprint_ignores_comments_and_position():
    assert fingerprint(function_from(SOURCE)) == fingerprint(function_from(f"# moved\n\n{SOURCE}  # why"))


def test_a_fingerprint_ignores_a_variable_that_is_named_like_an_attribute():
    assert len({fingerprint(function_from(f"n = {n}\ndef method(problem): problem.n")) for n in (1, 2)}) == 1


def test_a_problems_fingerprint_follows_everything_that_defines_it():
    nudged = np.array(A) + [[0, 0], [0, 1e-15]]  # noqa: RUF005
    variants = [A, nudged, (A, A), eicp.EiCP(A, free=[0]), eicp.EiCP(A, convention="pareto")]
    variants += [eicp.AVE(A, [1, 1]), eicp.AVE(A, [1, 2]), sp.csr_array(A), sp.csr_array(nudged)]
    assert len({case.fingerprint for case in plan_cases(variants)}) == len(variants)
    assert len({case.fingerprint for case in plan_cases([A, np.asfortranarray(A), eicp.EiCP(A)])}) == 1
