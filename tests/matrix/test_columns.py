"""Right-hand sides, from every kind of file that holds matrices."""

import gzip
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from matrix_files import saved, tarred, version_73, zipped

from thermocircuit.common.errors import InputError
from thermocircuit.matrix import as_columns, as_matrix, read_columns

A = np.array([[4.0, 1, 0], [2, 5, 1], [0, 3, 6]])
V = np.array([1.5, -2.0, 0.25])
B = np.array([[1.5, 7], [-2, 8], [0.25, 9]])
SERIES = pd.Series(V, list("xyz"), name="b")
FRAME = pd.DataFrame(B, list("xyz"), ["b", "c"])
OCTAVE = "# name: b\n# type: matrix\n# rows: 3\n# columns: {}\n{}\n"
BOEING = """title
 5 1 1 1 1
RUA 3 3 3 0
(4I2) (3I2) (3F5.1) (6F6.2)
F {} 0
 1 2 3 4
 1 2 3
  4.0  5.0  6.0
  1.50 -2.00  0.25  7.00  8.00  9.00
"""


def book(**sheets):
    def write(stream):
        with pd.ExcelWriter(stream, engine="openpyxl") as writer:
            for name, table in sheets.items():
                table.to_excel(writer, sheet_name=name)

    return saved(write)


@pytest.fixture
def read(tmp_path):
    def read(content, rows=3, key=None):
        (tmp_path / "b").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_columns(str(tmp_path / "b"), key, rows)

    return read


def short(content):
    return content[:30] if isinstance(content, str) else "binary"


@pytest.mark.parametrize(
    "content",
    [
        *(separator.join(["1.5", "-2", "0.25"]) for separator in ("\n", ",", " ", "\t", ";", ", ", "\n\n")),
        *(separator.join(["1,5", "-2", "0,25"]) for separator in (" ", ";", "\t")),
        '"1,5"\n"-2,0"\n"0,25"',
        "x;1,5\ny;-2,0\nz;0,25",
        "[1.5, -2, 0.25]",
        "[[1.5], [-2], [0.25]]",
        "A = [4 1 0; 2 5 1; 0 3 6];\nb = [1.5; -2; 0.25];",
        "b =\n\n   1.0e-02 *\n\n   150\n  -200\n    25\n",
        '{"A": [[4, 1, 0], [2, 5, 1], [0, 3, 6]], "names": ["x", "y", "z"], "b": [1.5, -2, 0.25]}',
        '"x"\n"1" 1.5\n"2" -2\n"3" 0.25',
        "node,load\n1,1.5\n2,-2\n3,0.25",
        "     [,1]\n[1,]  1.5\n[2,] -2.0\n[3,] 0.25",
        "(1.5, -2, 0.25)",
        "{1.5, -2, 0.25}",
        "b: 1.5, -2, 0.25",
        saved(lambda stream: pd.DataFrame(V).to_excel(stream, engine="openpyxl", header=False, index=False)),
        saved(lambda stream: pd.DataFrame([V]).to_excel(stream, engine="openpyxl", header=False, index=False)),
        str(V),
        "[1]  1.50 -2.00\n[3]  0.25",
        str(SERIES),
        str(pd.Series(V, [10, 20, 30])),
        "bus,P\n101,1.5\n102,-2\n105,0.25",
        repr(V),
        str(pd.Series(V)),
        pd.Series(V).to_csv(),
        OCTAVE.format(1, "1.5\n-2\n0.25"),
        BOEING.format(1),
        saved(np.save, V),
        saved(np.save, V[None]),
        saved(np.savez, A=A, b=V, times=np.arange(5)),
        saved(scipy.io.savemat, {"A": A, "b": V}),
        saved(scipy.io.savemat, {"Problem": {"A": A, "b": V[:, None]}}),
        version_73(A=A, b=V[:, None]),
        saved(scipy.io.mmwrite, scipy.sparse.coo_array(V[:, None])),
        gzip.compress(b"1.5\n-2\n0.25\n"),
        tarred({"x/x.mtx": saved(scipy.io.mmwrite, A), "x/x_b.mtx": saved(scipy.io.mmwrite, V[:, None])}),
    ],
    ids=short,
)
def test_one_right_hand_side_is_flat(read, content):
    found = read(content)
    assert (found.values.tolist(), found.notes) == (V.tolist(), ())


@pytest.mark.parametrize(
    "content",
    [
        "1.5,7\n-2,8\n0.25,9",
        "1,5;7\n-2;8\n0,25;9",
        "[1.5 7; -2 8; 0.25 9]",
        str(B),
        str(FRAME),
        FRAME.to_csv(),
        pd.DataFrame(B).to_csv(),
        *(FRAME.to_json(orient=orient) for orient in ("columns", "split", "records", "values", "table")),
        OCTAVE.format(2, "1.5 7\n-2 8\n0.25 9"),
        "# name: b\n# type: matrix\n# ndims: 2\n 3 2\n1.5\n-2\n0.25\n7\n8\n9\n",
        BOEING.format(2),
        saved(np.save, np.asfortranarray(B)),
        saved(scipy.sparse.save_npz, scipy.sparse.csr_array(B)),
        saved(scipy.io.savemat, {"A": A, "B": B}),
        saved(scipy.io.mmwrite, B),
        saved(scipy.io.mmwrite, scipy.sparse.coo_array(B)),
    ],
    ids=short,
)
def test_several_are_columns(read, content):
    found = read(content)
    assert (found.values.tolist(), found.notes) == (B.tolist(), ())


@pytest.mark.parametrize(
    "content",
    [
        SERIES.to_csv(),
        SERIES.to_json(orient="split"),
        SERIES.to_frame().to_json(),
        SERIES.to_frame().T.to_csv(),
        str(SERIES.to_frame()),
        "b,name\n1.5,x\n-2,y\n0.25,z",
        book(A=pd.DataFrame(A), loads=SERIES),
    ],
    ids=short,
)
def test_labels_are_kept(read, content):
    found = read(content)
    assert (found.values.tolist(), found.row_labels, found.column_labels) == (V.tolist(), tuple("xyz"), ("b",))


def test_a_current_is_not_an_index(read):
    assert read("i,v\n5,1.5\n2,2\n3,3").values.shape == (3, 2)


def test_labels_on_one_side(read):
    def labels(text):
        sides = read(text)
        return sides.row_labels, sides.column_labels

    assert labels("load\n1\n2\n3") == (None, ("load",))
    assert labels("x,y,z\n1,2,3") == labels(SERIES.to_json()) == (tuple("xyz"), None)


def test_python_objects(read):
    for flat in (V, list(V), V[None], [Fraction(3, 2), -2, 0.25], SERIES):
        assert as_columns(flat, 3).values.tolist() == V.tolist()
    for column in (V[:, None], V[:, None].tolist(), SERIES.to_frame(), scipy.sparse.csr_array(V[:, None])):
        assert as_columns(column, 3).values.tolist() == V[:, None].tolist()
    assert read(saved(np.save, V[:, None])).values.shape == (3, 1)
    sides = as_columns(SERIES, 3)
    assert (sides.row_labels, sides.column_labels) == (tuple("xyz"), ("b",))
    assert as_columns(2, 1).values.tolist() == [2]
    assert as_columns(np.ones((2, 1024)), 2).values.shape == (2, 1024)
    with pytest.raises(InputError, match="1025 right-hand sides"):
        as_columns(np.ones((2, 1025)), 2)
    with pytest.raises(InputError, match="row 2, column 1 is masked"):
        as_columns(np.ma.masked_less(V, 0), 3)
    with pytest.raises(InputError, match="a vector"):
        as_matrix(as_columns(V, 3))


def test_thousands_set_off_by_hard_spaces_are_not_columns(read):
    assert read("5\xa0234\n2\xa0345\n9\xa0456").values.tolist() == [5234, 2345, 9456]


def test_a_long_print_wraps(read):
    values = np.arange(40) / 8
    for text in (str(values), repr(values), str(values + 1j)):
        assert read(text, 40).values.real.tolist() == values.tolist()


def test_commas_are_settled_by_the_rows_or_the_header(read):
    assert read("1,5", 2).values.tolist() == [1, 5]
    assert read("b,c\n1,5\n2,5", 2).values.tolist() == read("1, 5\n2, 5", 2).values.tolist() == [[1, 5], [2, 5]]
    assert read("1,5\n-2\n0,25").values.tolist() == V.tolist()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1,5\n-2,0\n0,25", "'1,5' may be one number or two"),
        ("load\n1,5\n-2,0\n0,25", "one number or two"),
        ("x 1,5\ny 2,0\nz 0,25", "one number or two"),
        ("1,234\n2,345\n3,456", "one number or two"),
        ("1,5;\n2,5;\n3,5;", "one number or two"),
        ("1,5 V\n2,5 V\n3,5 V", "one number or two"),
        ("a,b,c\n1,2,\n3,4,\n5,6,", "column 'c' is empty"),
        ("1\n2 *\n3\n4", "scale|ragged"),
        ("(1,1) 1.5\n(3,1) 2\n(2,2) 3", "sparse matrix's print"),
        ("1 2", "has 2 entries, but the matrix has 3 rows"),
        ("0\n1\n2\n3", "has 4 entries, but the matrix has 3 rows"),
        ("3\n1\n2\n3", "has 4 entries"),
        ("1 2 3\n4 5 6", "is 2×3, but the matrix has 3 rows. Transpose it"),
        (saved(np.save, B.T), "Transpose it"),
        ("1\nnan\n3", "row 2.* is NaN"),
        ("1\nabc\n3", "row 2.* not a number"),
        ("1,,3", "is empty"),
        ("Loads (×10⁻³)\n1\n2\n3", "seems to scale"),
        ("source,target,weight\n1,2,5\n2,3,7\n3,1,4", "edge list"),
        (BOEING.format(1).replace("F 1", "M 1"), "stored sparsely"),
        (saved(np.savez, A=A, b=V, c=V), "Choose with --vector-key: 'b', 'c'"),
        ('{"b": [1, null, 3], "c": [1, 2, 3]}', "Choose with --vector-key"),
        (zipped({"A.csv": "4,1,0\n2,5,1\n0,3,6", "b.csv": "1\nnan\n3"}), "b.csv.*NaN"),
    ],
    ids=short,
)
def test_refusals(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1 1.5\n2 -2\n3 0.25", "like an index"),
        ("year,P\n2001,1.5\n2002,2\n2005,3", "like an index"),
        ("1. 5\n2. 6\n3. 7", "like an index"),
        ("value,unit\n1.5,mA\n2,A\n3,mA", "'mA' was left out"),
        ("x,1\ny,2\nTotal,3", "if it is a total"),
        ("in thousands\n1\n2\n3", "may bear on the values"),
        (saved(np.savez, A=A, b=np.ones(4)), "The square 'A' was taken"),
    ],
    ids=short,
)
def test_doubts_are_noted(read, content, words):
    assert words in " ".join(read(content).notes)


def test_the_key_chooses(read):
    assert read(saved(np.savez, A=A, b=V), key="A").values.tolist() == A.tolist()
    with pytest.raises(InputError, match="Leave out --vector-key"):
        read("1 2 3", key="b")
