"""MATLAB, Octave and NumPy files, and what holds for every format."""

import bz2
import gzip
import io
import pickle
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

from eicp_models import InputError, read_matrix
from eicp_models.readers import source

M = np.array([[4.0, -1.5, 0.0], [2.0, 5.0, 0.0], [0.0, 1e-300, 6.25]])
OCTAVE = """# Created by Octave 9.2.0
# name: A
# type: matrix
# rows: 2
# columns: 2
 1 2
 3 4

# name: S
# type: sparse matrix
# nnz: 1
# rows: 2
# columns: 2
2 1 7

# name: D
# type: diagonal matrix
# rows: 2
# columns: 2
5
6

# name: I
# type: int32 matrix
# ndims: 2
 2 2
  1
  3
  2
  4

# name: title
# type: string
# elements: 1
# length: 2
hi
"""


def written(save, *args, **keywords):
    save(content := io.BytesIO(), *args, **keywords)
    return content.getvalue()


def matlab73(variables):
    def store(group, name, value):
        if isinstance(value, dict):
            item = group.create_group(name)
            for field, content in value.items():
                store(item, field, content)
        elif sp.issparse(value):
            item, columns = group.create_group(name), value.tocsc()
            item.update(data=columns.data, ir=columns.indices.astype("u8"), jc=columns.indptr.astype("u8"))
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        else:
            item = group.create_dataset(name, data=np.atleast_2d(value).T)
        item.attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, dict) else "double")

    with h5py.File(content := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(512) + content.getvalue()[512:]


MATLAB = {
    "v4": lambda variables: written(scipy.io.savemat, variables, format="4"),
    "v6": lambda variables: written(scipy.io.savemat, variables),
    "v7": lambda variables: written(scipy.io.savemat, variables, do_compression=True),
    "v7.3": matlab73,
}
BINARY = {
    **{version: lambda m, save=save: save({"K": m}) for version, save in MATLAB.items()},
    **{f"{version} sparse": lambda m, save=save: save({"K": sp.csc_array(m)}) for version, save in MATLAB.items()},
    **{
        f"npz {layout}": lambda m, layout=layout: written(sp.save_npz, sp.coo_array(m).asformat(layout))
        for layout in ("coo", "csr", "csc", "bsr", "dia")
    },
    "npy": lambda m: written(np.save, m),
    "npy by columns": lambda m: written(np.save, np.asfortranarray(m, ">f8")),
    "npz": lambda m: written(np.savez_compressed, m),
    "npy.gz": lambda m: gzip.compress(written(np.save, m)),
    "mat.bz2": lambda m: bz2.compress(MATLAB["v7"]({"K": m})),
}
EVERY = BINARY | {
    "txt": lambda m: written(np.savetxt, m),
    "csv": lambda m: pd.DataFrame(m).to_csv(sep=";", decimal=",").encode(),
    "xlsx": lambda m: written(pd.DataFrame(m).to_excel),
    "mtx": lambda m: written(scipy.io.mmwrite, sp.coo_array(m)),
    "triplets": lambda m: written(np.savetxt, np.c_[*m.nonzero(), m[m != 0]], fmt="%d %d %.17e"),
    "rua": lambda m: (text := io.StringIO(), scipy.io.hb_write(text, sp.csc_matrix(m)), text.getvalue().encode())[
        2
    ],
    "octave": lambda m: OCTAVE[: OCTAVE.index("# name: S")].encode(),
}


@pytest.mark.parametrize("kind", BINARY)
def test_round_trips_are_exact(read, kind):
    rng = np.random.default_rng(0)
    for shape in [(1, 1), (1, 4), (4, 1), (3, 5), (20, 20)]:
        matrix = rng.standard_normal(shape) * 10.0 ** rng.integers(-300, 300, shape) * (rng.random(shape) < 0.7)
        assert np.array_equal(read(BINARY[kind](matrix)), matrix)


@pytest.mark.parametrize("kind", BINARY)
def test_complex_and_infinite_entries_are_refused(refusal, kind):
    assert "complex" in refusal(BINARY[kind](M + 1j) if kind != "npy by columns" else written(np.save, M + 1j))
    assert "row 2, column 1 (counted from 1) is infinite" in refusal(BINARY[kind](np.where(M == 2, np.inf, M)))


@pytest.mark.parametrize("kind", BINARY)
def test_a_truncated_binary_file_is_refused(refusal, kind):
    content = BINARY[kind](M)
    for length in {*np.linspace(12, len(content) - 9, 12, dtype=int)}:
        assert refusal(content[:length])


@pytest.mark.parametrize("kind", EVERY)
def test_damage_never_ends_in_a_traceback(read, kind, monkeypatch):
    monkeypatch.setenv("EICP_MAX_ORDER", "1000")
    rng, content, refused = np.random.default_rng(0), EVERY[kind](M), 0
    for _ in range(60):
        damaged, start = bytearray(content), rng.integers(len(content))
        damaged[start : start + rng.choice([1, 1, 1, 0, 8, len(content)])] = rng.bytes(1)
        try:
            assert np.isfinite(read(bytes(damaged))).all()
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32, bool])
def test_every_real_type_becomes_float64(read, dtype):
    matrix = np.array([[1, 0], [1, 1]], dtype=dtype)
    for content in (
        written(np.save, matrix),
        MATLAB["v7"]({"A": matrix}),
        MATLAB["v7"]({"A": sp.csc_array(matrix)}),
    ):
        assert (-read(content)).tolist() == [[-1, 0], [-1, -1]]


def test_repeated_small_integers_do_not_wrap_around(read):
    entries = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])))
    assert read(written(sp.save_npz, entries)).tolist() == [[200]]


def test_indices_outside_a_sparse_matrix_are_refused(refusal):
    parts = {"format": "csr", "shape": (2, 2), "data": [1.0], "indices": [10**8], "indptr": [0, 1, 1]}
    assert "damaged" in refusal(written(np.savez, **parts))


def test_the_caller_owns_the_matrix(write):
    for save in BINARY.values():
        matrix = read_matrix(write(save(M)))
        matrix *= 2
        assert matrix.max() == 12.5


@pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])
def test_the_matrix_of_a_suitesparse_struct_is_found(read, version):
    content = MATLAB[version]({"Problem": {"id": 7.0, "Zeros": sp.eye_array(3), "A": sp.csc_array(M), "b": M[0]}})
    for name in (None, "Problem", "Problem.A", "A"):
        assert np.array_equal(read(content, name), M)


@pytest.mark.parametrize("save", [*MATLAB.values(), lambda variables: written(np.savez, **variables)])
def test_an_unclear_choice_lists_the_variables(read, refusal, save):
    content = save({"K": M, "M": np.eye(3), "n": 3.0})
    assert "K (3×3), M (3×3), n (1×1)" in refusal(content)
    assert "no single variable 'Z'" in refusal(content, "Z")
    assert np.array_equal(read(content, "M"), np.eye(3))
    assert np.array_equal(read(save({"K": M, "n": 3.0})), M)


def test_octave_text(read, refusal):
    expected = {"A": [[1, 2], [3, 4]], "S": [[0, 0], [7, 0]], "D": [[5, 0], [0, 6]], "I": [[1, 2], [3, 4]]}
    assert {name: read(OCTAVE, name).tolist() for name in expected} == expected
    assert "title (an Octave string)" in refusal(OCTAVE)
    assert "line 2: the header declares 2 rows" in refusal(OCTAVE.replace(" 3 4\n", ""), "A")


def test_nothing_is_unpickled(refusal, tmp_path):
    class Payload:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    array = np.array([Payload()], dtype=object)
    for content in (written(np.save, array), written(np.savez, A=array), pickle.dumps(array)):
        assert "pickle" in refusal(content)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (written(np.save, np.ones((2, 2, 2))), "3 dimensions"),
        (written(np.save, np.ones((0, 0))), "empty"),
        (written(np.save, np.array([["a"]])), "not numbers"),
        (written(np.save, M) * 2, "several arrays"),
        (MATLAB["v7"]({"title": "beam"}), "text"),
        (MATLAB["v7"]({}), "no numbers"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as .xlsx"),
        (b"<!DOCTYPE html><p>404</p>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor"),
        (gzip.compress(b""), "empty"),
    ],
    ids=range(10),
)
def test_what_is_no_matrix_is_named(refusal, content, cause):
    assert cause in refusal(content)


def test_bad_arguments(refusal, tmp_path):
    assert "cannot be read" in refusal(tmp_path / "absent.mtx")
    assert "cannot be read" in refusal(tmp_path)
    assert "selects nothing" in refusal("1", "A")
    with pytest.raises(InputError, match="file name"):
        read_matrix(3)
    with pytest.raises(InputError, match="'mirror' or 'keep'"):
        read_matrix(tmp_path, triangle="upper")


@pytest.mark.parametrize(("kind", "library"), [("v7.3", "h5py"), ("xlsx", "openpyxl")])
def test_a_missing_extra_is_named(refusal, monkeypatch, kind, library):
    content = EVERY[kind](M)
    monkeypatch.setitem(sys.modules, library, None)
    assert f"pip install {library}" in refusal(content)


@pytest.mark.parametrize("kind", EVERY)
@pytest.mark.parametrize("variable", ["EICP_MAX_ORDER", "EICP_MAX_ENTRIES", "EICP_MAX_BYTES"])
def test_every_format_obeys_every_limit(refusal, monkeypatch, kind, variable):
    content = EVERY[kind](M)
    monkeypatch.setenv(variable, "1")
    assert variable in refusal(content)


@pytest.mark.parametrize("kind", ["v7", "npz", "npy.gz", "mat.bz2"])
def test_the_size_limit_is_on_the_decompressed_content(read, refusal, monkeypatch, kind):
    content = BINARY[kind](np.ones((100, 100)))
    monkeypatch.setattr(source, "_HELD_UNMEASURED", 1000)
    assert read(content).sum() == 100**2
    monkeypatch.setenv("EICP_MAX_BYTES", "50000")
    assert len(content) < 50_000 and "--max-bytes" in refusal(content)


def test_the_path_may_name_the_variable(tmp_path):
    np.savez(tmp_path / "frame.npz", K=[[2.0]], M=[[3.0]])
    assert read_matrix(f"{tmp_path / 'frame.npz'}:M").tolist() == [[3.0]]
