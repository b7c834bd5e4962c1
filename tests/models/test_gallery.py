import numpy as np
import pytest
import scipy.linalg

from eicp import AVE, EiCP, InputError, gallery


def top_eigenvalue(matrix):
    return np.linalg.eigvals(gallery.scaled(matrix)).real.max()


def test_definitions_give_the_published_eigenvalues():
    assert top_eigenvalue(gallery.fathy(100)) == pytest.approx(40.8331, abs=5e-5)
    assert top_eigenvalue(gallery.lotkin(6)) == pytest.approx(2.1324, abs=5e-5)
    assert top_eigenvalue(gallery.lotkin(50)) == pytest.approx(3.2683, abs=5e-5)


def test_fathy_is_the_square_of_murty():
    np.testing.assert_array_equal(gallery.fathy(7), gallery.murty(7) @ gallery.murty(7).T)


@pytest.mark.parametrize(
    ("problem", "lowest"),
    [
        (gallery.damage_bar(200), np.pi**2),
        (gallery.beam_on_wall(40, 1000.0), 4 * np.pi**2 + 1000 / (4 * np.pi**2)),
    ],
)
def test_models_without_their_constraints_have_the_classical_eigenvalue(problem, lowest):
    inverses = scipy.linalg.eigh(problem.B.toarray(), problem.A.toarray(), eigvals_only=True)
    assert 1 / inverses[-1] == pytest.approx(lowest, rel=1e-3)


@pytest.mark.parametrize("name", gallery.names())
def test_every_family_builds_by_name_and_repeats_itself(name):
    def matrix(built):
        return (built if isinstance(built, EiCP | AVE) else EiCP(built)).A

    assert abs(matrix(gallery.build(f"gallery:{name}:5")) - matrix(getattr(gallery, name)(5))).max() == 0


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("fatty:5", "Unknown gallery"),
        ("fathy", "SIZE"),
        ("fathy:0", "1 or more"),
        ("fathy:5:1", "SIZE"),
        ("fathy:9999999", "dense"),
    ],
)
def test_bad_names_are_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        gallery.build(name)
