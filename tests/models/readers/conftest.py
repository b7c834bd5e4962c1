import numpy as np
import pytest
import scipy.sparse as sp

from eicp_models import InputError, read_matrix


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file whose name says nothing about its format."""

    def write(content, name="matrix.dat"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Read content, or a path, as a dense array."""

    def read(content, name=None, **settings):
        matrix = read_matrix(write(content) if isinstance(content, str | bytes) else content, name, **settings)
        assert matrix.dtype == np.float64
        return matrix.toarray() if sp.issparse(matrix) else matrix

    return read


@pytest.fixture
def refusal(write):
    """Return the message that refuses content, after the file's name that it must begin with."""

    def refusal(content, name=None, **settings):
        path = write(content) if isinstance(content, str | bytes) else content
        with pytest.raises(InputError) as caught:
            read_matrix(path, name, **settings)
        message = str(caught.value)
        assert message.startswith(str(path)) and "\n" not in message
        return message.removeprefix(str(path))

    return refusal
