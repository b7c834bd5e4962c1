import io
import itertools
import re

import numpy as np
import pytest

from eicp_models.readers.text import bulk, matrix_market

VALUE = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
INDEX = r"\+?[0-9]+"
GRAMMARS = {
    "array real": VALUE,
    "coordinate pattern": f"{INDEX} +{INDEX}",
    "coordinate real": f"{INDEX} +{INDEX} +{VALUE}",
}


def test_every_short_value_is_judged_as_by_a_regular_expression():
    for length in range(1, 6):
        for word in map("".join, itertools.product("1.e-+", repeat=length)):
            plain = bulk.plain_lines(word.encode(), "array real") is not None
            assert plain == bool(re.fullmatch(VALUE, word)), word


@pytest.mark.parametrize("storage", GRAMMARS)
def test_one_changed_byte_is_judged_as_by_a_regular_expression(storage):
    rng = np.random.default_rng(0)
    indices, value = "12 345 " * ("coordinate" in storage), "{}" * ("real" in storage)
    for _ in range(600):
        numbers = rng.standard_normal(12) * 10.0 ** rng.integers(-9, 9, 12)
        letters = list("".join((indices + value).format(number) + "\n" for number in numbers))
        letters[rng.integers(len(letters))] = rng.choice(["", *"7 \n.e-+,x"])
        text = "".join(letters)
        expected = all(re.fullmatch(f" *({GRAMMARS[storage]})? *", line) for line in text.split("\n"))
        assert (bulk.plain_lines(text.encode(), storage) is not None) == expected, text


@pytest.mark.parametrize("line", ["{} {} {!r}\n", "{}\t{}\t{:.17E}\r\n", "  {}   {}  {:+.17e} \n"])
def test_ordinary_large_files_take_the_fast_path(line):
    values = np.random.default_rng(0).standard_normal(50_000).tolist()
    body = "".join(line.format(k + 1, 1, value) for k, value in enumerate(values)).replace("E", "D")
    content = f"%%MatrixMarket matrix coordinate real general\n50000 1 50000\n{body}".encode()
    variable = matrix_market.parse_large(io.BytesIO(content), len(content))
    assert variable.load().toarray().ravel().tolist() == values
