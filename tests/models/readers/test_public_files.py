"""Files that other programs wrote."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from eicp_models import InputError

REFUSED = {
    "fe/ansys_KMatrix.mapping": "not a number",
    "hb/lap_25.pse": "elemental",
    "hb/young3c.csa": "complex",
    "mat/test3dmatrix_*": "3 dimensions",
    "mat/testsparsecomplex_*": "complex",
    "mat/MATjl_*": "unclear",
    "mat/NEP_*": "unclear",
    "mat/testmulti_*": "unclear",
    "mat/teststruct_*": "unclear",
    "mm/bcsstk01_*": "--triangle",
    "mm/*complex*": "complex",
    "mm/matrix_coordinate_real_skew-symmetric.mtx": "zero diagonal",
}


def dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else matrix


def test_every_file_is_read_or_refused_for_its_reason(data, read, refusal):
    paths = sorted(data.glob("formats/*/*"))
    assert len(paths) > 80
    for path in paths:
        causes = [cause for pattern, cause in REFUSED.items() if path.match(pattern)]
        assert causes[0] in refusal(path) if causes else read(path).any(), path


@pytest.mark.parametrize(
    ("twin", "clean"),
    [
        *((f"hb/{name}", "table2/bcsstk01.mtx") for name in ("bcsstk01.rsa", "bcsstk01.rb")),
        *((f"mm/bcsstk01_{name}", "table2/bcsstk01.mtx") for name in ("no_banner.mtx", "zero_based_triplets.txt")),
        ("hb/bcsstk02.rsa", "table2/bcsstk02.mtx"),
        ("hb/nos5.rb", "table2/nos5.mtx"),
        *((f"hb/{name}.rsa", f"real/{name}.mtx") for name in ("lund_a", "lund_b")),
        *((f"hb/{name}.rua", f"real/{name}.mtx") for name in ("mhd416a", "mhd416b", "west0067")),
        *((f"mat/{name}.mat", f"real/{name}.mtx") for name in ("494_bus", "bcsstm03")),
    ],
)
def test_twins_agree(data, read, twin, clean):
    settings = {"triangle": "mirror"} if twin.startswith("mm/") else {}
    expected = scipy.io.mmread(data / clean).toarray()
    assert np.array_equal(read(data / "formats" / twin, **settings), expected)


def test_the_two_boeing_formats_agree(data, read):
    assert np.array_equal(read(data / "formats/hb/west0479.rb"), read(data / "formats/hb/west0479.rua"))


def test_matrix_market_files_read_as_in_scipy_where_scipy_is_right(data, read):
    unlike = ("*complex*", "bcsstk01_*", "*real_skew*", "vector*", "windows*")
    for path in [*data.glob("real/*"), *data.glob("formats/mm/*")]:
        if not any(map(path.match, unlike)):
            assert np.array_equal(read(path), dense(scipy.io.mmread(path))), path


def test_matlab_variables_read_as_in_scipy(data, read):
    compared = 0
    for path in data.glob("formats/mat/*"):
        if path.name == "A.mat" or "7.3" in path.name or "hdf5" in path.name:
            continue
        for name, value in scipy.io.loadmat(path).items():
            if not name.startswith("__") and value.dtype.kind in "biuf" and value.ndim == 2 and all(value.shape):
                assert np.array_equal(read(path, name), dense(value)), (path, name)
                compared += 1
    assert compared > 20


@pytest.mark.parametrize(
    "name", ["a1x2", "a2x1", "a2x2", "sparse_eye", "sparse_logical", "sparse_random", "sparse_zeros"]
)
def test_matlab_v73_agrees_with_v7(data, read, name):
    kind = "sparse" if name.startswith("sparse") else "array"
    new, old = (data / f"formats/mat/MATjl_{version}_{kind}.mat" for version in ("v7.3", "v7"))
    assert np.array_equal(read(new, name), read(old, name))
    with pytest.raises(InputError, match="empty"):
        read(new, "sparse_empty" if kind == "sparse" else "empty")


@pytest.mark.parametrize(
    ("stiffness", "mass", "rigid_motions"),
    [
        ("abaqus_beam_STIF1.mtx", "abaqus_beam_MASS1.mtx", 6),
        ("calculix.sti", "calculix.mas", 6),
        ("ansys_KMatrix.matrix", "ansys_MMatrix.matrix", 0),
    ],
)
def test_finite_element_exports_make_physical_sense(data, read, stiffness, mass, rigid_motions):
    K, M = read(data / "formats/fe" / stiffness), read(data / "formats/fe" / mass)
    assert np.array_equal(K, K.T) and np.array_equal(M, M.T)
    assert np.linalg.eigvalsh(M)[0] > -1e-12 * M.max()
    assert np.sum(np.linalg.eigvalsh(K) < 1e-12 * K.max()) == rigid_motions
