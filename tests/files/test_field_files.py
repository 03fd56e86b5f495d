"""Tables of a field's cells, as they get saved."""

import numpy as np
import pandas as pd
import pytest

from designkit.files.field_files import read_field


def test_the_numbers_that_pandas_heads_columns_with_are_no_cells(tmp_path):
    field = np.random.default_rng(0).random((3, 4))
    pd.DataFrame(field).to_csv(tmp_path / "f.csv", index=False)
    np.testing.assert_allclose(read_field(tmp_path / "f.csv"), field)
    field[0] = range(4)
    pd.DataFrame(field).to_csv(tmp_path / "f.csv", index=False, header=False)
    np.testing.assert_allclose(read_field(tmp_path / "f.csv"), field)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,25\n1,5\n0,112\n", "decimal commas"),
        ("1.5 ****** 2.5\n1 2 3\n", "line 1"),
        ("#DIV/0!,1.5,2\n1,2,3\n", "line 1"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(tmp_path, text, cause):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_field(tmp_path / "f.csv")
