import io
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

VALUES = "  1.5000E+03 -2.5000E+00  2.5000E-01"
LOWER = np.array([[1500, 0], [-2.5, 0.25]])
SYMMETRIC = [[1500, -2.5], [-2.5, 0.25]]


def deck(code="RSA", layout="(3E12.4)", values=VALUES, pointers=" 1 3 4", rows=" 1 2 2", count=3, sides=""):
    cards = [
        "A title".ljust(72) + "KEY",
        "".join(f"{number:14}" for number in (3, 1, 1, 1, int(bool(sides)))),
        code.ljust(14) + "".join(f"{number:14}" for number in (2, 2, count, 0)),
        f"{'(3I2)':16}{'(3I2)':16}{layout:20}",
        *(["F" + "1".rjust(27)] if sides else []),
        *(pointers, rows, values, sides),
    ]
    return "\n".join(filter(None, cards)) + "\n"


@pytest.mark.parametrize(
    ("layout", "values"),
    [
        ("(3E12.4)", VALUES),
        ("(3E13.4)", VALUES),
        ("(3D10.4)", "0.1500D+04-.2500D+010.2500D+00"),
        ("(1P,2d10.3)", " 1.500d+03-2.500d+00\n 2.500d-01"),
        ("(3(1X,ES11.4))", VALUES),
        ("(3E11.4E3)", " 0.1500+004-0.2500+001 2.5000-001"),
        ("(3E10.3)", " 1.500E 03-2.500E 00 2.500E-01"),
        ("(1P3F9.1)", "  15000.0    -25.0      2.5"),
        ("(3F6.2)", "150000  -250    25"),
        ("(3G12.4)", "   1500.      -2.500      0.2500    "),
        ("(3E12.4)", VALUES.ljust(72) + "00000007"),
    ],
)
def test_fortran_formats(read, layout, values):
    assert read(deck(layout=layout, values=values)).tolist() == SYMMETRIC


def test_types(read):
    assert np.array_equal(read(deck("rua")), LOWER)
    assert read(deck("ISA", "(3I2)", "10-211")).tolist() == [[10, -2], [-2, 11]]
    assert read(deck("PSA", "", "")).tolist() == [[1, 1], [1, 1]]
    assert read(deck("RZA", values="  2.0000E+00", pointers=" 1 2 2", rows=" 2", count=1)).tolist() == [
        [0, -2],
        [2, 0],
    ]


def test_right_hand_sides_are_skipped(read):
    assert read(deck(sides="  9.0000E+00  9.0000E+00")).tolist() == SYMMETRIC


def test_line_ends_and_blank_lines_do_not_matter(read):
    assert read(deck().replace("\n", "\r\n\r\n")).tolist() == SYMMETRIC
    assert read(deck().strip()).tolist() == SYMMETRIC


def test_what_scipy_writes_comes_back_exactly(read):
    matrix = sp.csc_matrix(sp.random_array((30, 30), density=0.2, rng=np.random.default_rng(0)))
    matrix.data -= 0.5
    scipy.io.hb_write(content := io.StringIO(), matrix)
    assert np.array_equal(read(content.getvalue()), matrix.toarray())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (deck("CSA"), "line 3: the entries are complex"),
        (deck("RSE"), "line 3: type RSE is elemental"),
        (deck(layout="(3A12)"), "line 4: the Fortran format"),
        (deck(values=""), "line 6: .*truncated"),
        (deck()[:-2], "line 7: the file ends inside a number"),
        (deck(values=VALUES[:24]), "line 7: expected 3 fields"),
        (deck(values=VALUES.replace("-2.5000E+00", "***********")), "line 7: .*not a number"),
        (deck(values=VALUES.replace("-2.5000E+00", "         25")), "line 7: '25' has no decimal point"),
        (deck() + VALUES, "line 8: there is more data"),
        (deck(rows=" 1 3 2"), "line 6: the row index 3"),
        (deck(pointers=" 1 4 3"), "line 5: the column pointers decrease"),
        (deck(count=4), "line 5: .*header's 4 entries"),
        (deck(count=10**12), "line 3: .*--max-entries"),
    ],
    ids=range(13),
)
def test_faults_are_named_with_their_line(refusal, text, cause):
    assert re.search(cause, refusal(text))
