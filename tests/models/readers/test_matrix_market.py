import bz2
import gzip
import io
import itertools
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from eicp_models.readers.text import bulk, matrix_market

GENERAL = "%%MatrixMarket matrix coordinate real general\n"
SYMMETRIC = GENERAL.replace("general", "symmetric")
ARRAY = "%%MatrixMarket matrix array real "
CLEAN = SYMMETRIC + "% a comment\n2 2 3\n1 1 1500\n2 1 -2.5\n2 2 0.25\n"


@pytest.fixture(autouse=True, params=["careful", "fast"])
def route(request, monkeypatch):
    """Run each test as for a small file and as for a large one."""
    if request.param == "fast":
        monkeypatch.setattr(matrix_market, "_LARGE", 1)
        monkeypatch.setattr(bulk, "_CHUNK", 100)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.lower(),
        CLEAN.upper(),
        CLEAN.strip(),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", " \n\n  "),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace("1500", "1.5D+03"),
        CLEAN.replace("1500", "+1.5e+3").replace("0.25", "+.25"),
        CLEAN.replace("-2.5", "−2.5"),
        CLEAN.replace("2 1 -2.5", "1 2 -2.5"),
        CLEAN.replace("2 1 -2.5", "% between\n2.0 1.0 -2.5 % beside"),
        CLEAN.replace("2 2 3", "2 2 4") + "1 2 -2.5\n",
        CLEAN.replace("real symmetric", "double hermitian"),
        CLEAN.replace("comment", "Träger").encode("latin-1"),
        "\n% before the banner\n" + CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
        bz2.compress(CLEAN.encode()),
        ARRAY + "symmetric\n2 2\n1500\n-2.5\n0.25\n",
        ARRAY + "symmetric\n2 2\n1500\n-2.5\n-2.5\n0.25\n",
    ],
    ids=itertools.count(),
)
def test_variants_agree(read, content):
    assert read(content).tolist() == [[1500, -2.5], [-2.5, 0.25]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (GENERAL + "2 2 3\n1 2 1\n1 2 2\n2 1 5\n", [[0, 3], [5, 0]]),
        (GENERAL + "2 2 0\n", [[0, 0], [0, 0]]),
        (GENERAL.replace("real", "pattern") + "2 2 1\n1 2\n", [[0, 1], [0, 0]]),
        (GENERAL.replace("real", "integer") + "1 1 1\n1 1 99999999999999999999\n", [[1e20]]),
        (GENERAL.replace("general", "skew-symmetric") + "2 2 2\n2 1 3\n1 2 -3\n", [[0, -3], [3, 0]]),
        (SYMMETRIC + "3 3 4\n2 1 1\n1 2 1\n1 3 2\n3 2 3\n", [[0, 1, 2], [1, 0, 3], [2, 3, 0]]),
        ("%%MatrixMarket vector coordinate real general\n3 1\n2 7\n", [[0], [7], [0]]),
    ],
)
def test_meaning(read, text, expected):
    assert read(text).tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("2 2 3", "2 2 4"), "line 6: the data ends after 3 entries, but line 3 declares 4"),
        (CLEAN.replace("2 2 3", "2 2 2"), "line 6: line 3 declares 2 entries, but there are more"),
        (CLEAN.replace("-2.5", "-2,5"), "line 5: '-2,5' is not a number"),
        (CLEAN.replace("-2.5", "-2.5 1"), "line 5: found 4 values"),
        (CLEAN.replace("2 1 -2.5", "2 1.5"), "line 5: found 2 values"),
        (CLEAN.replace("0.25\n", "2.5e"), "line 6: '2.5e' is not a number"),
        (CLEAN.replace("-2.5", "nan"), "line 5: 'nan' is not finite"),
        (CLEAN.replace("-2.5", "1e999"), "line 5: '1e999' is not finite"),
        (CLEAN.replace("2 1 ", "3 1 "), "line 5: the row index 3"),
        (CLEAN.replace("2 1 ", "2 0 "), "line 5: the column index 0"),
        (CLEAN.replace("real", "integer"), "line 5: -2.5 is not an integer"),
        (CLEAN.replace("real", "complex"), "line 1: the entries are complex"),
        (CLEAN.replace("real", "pattern"), "line 4: found 3 values, expected 2"),
        (CLEAN.replace("symmetric", "skew-symmetric"), "line 4: .*zero diagonal"),
        (CLEAN.replace("symmetric", "lower"), "line 1: the banner has 'lower'"),
        (CLEAN.replace("2 2 3", "2 2 4") + "1 2 -2.6\n", "line [57]: .*declared symmetric"),
        (CLEAN.replace("2 2 3", "2 3 3"), "line 3: .*must be square"),
        (GENERAL, "line 1: .*truncated"),
        (GENERAL + "0 0 0\n", "line 2: the matrix is empty"),
        (ARRAY + "general\n2 2\n1 2\n3 4\n", "line 3: found 2 values"),
        (ARRAY + "general\n2 2\n1\n2\n3\n", "line 5: the data ends after 3"),
    ],
    ids=itertools.count(),
)
def test_faults_are_named_with_their_line(refusal, text, cause):
    assert re.search(cause, refusal(text))


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("storage", [np.asarray, sp.coo_array])
def test_round_trips_are_exact(read, symmetry, storage):
    rng = np.random.default_rng(1)
    for n in (2, 5, 30):
        matrix = rng.standard_normal((n, n)) * 10.0 ** rng.integers(-320, 300, (n, n))
        matrix = {"general": matrix, "symmetric": matrix + matrix.T}.get(symmetry, matrix - matrix.T)
        scipy.io.mmwrite(content := io.BytesIO(), storage(matrix), symmetry=symmetry)
        assert np.array_equal(read(content.getvalue()), matrix)


def test_a_cut_anywhere_in_a_file_of_fixed_format_is_noticed(read, refusal):
    text = GENERAL + "2 2 3\n" + "".join(f"{i} {j} {i * j / -7:.10e}\n" for i, j in [(1, 1), (1, 2), (2, 2)])
    assert read(text.strip())[1, 1] == pytest.approx(-4 / 7)
    for length in range(len(GENERAL), len(text) - 1):
        assert refusal(text[:length])
