"""Text files as people save them: the right values, or the whole message."""

import io

import numpy as np
import pandas as pd
import pytest

from thermocircuit.common.encoding import decode_text
from thermocircuit.common.errors import InputError
from thermocircuit.matrix import read_matrix

A = [[1.5, -2.0], [3.0, 4.0]]
AB = ("a", "b")
MARKET = "%%MatrixMarket matrix "
NUMERIC_LABELS = "The first row and column were taken as labels, although they hold numbers."
OCTAVE = "# Created by Octave\n# name: t\n# type: scalar\n2\n\n\n# name: A\n# type: "


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, key=None, encoding="utf-8"):
        (tmp_path / "m.CSV").write_bytes(text.encode(encoding))
        return read_matrix("m.CSV", key)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\r\n3,4\r\n",
        "1.5\t-2\r3\t4",
        "  1.5   −2\n\n  3 \t 4\n",
        "1.5\t\t-2\n3\t4",
        "1.5, -2,\n3, 4,\n",
        "1,5;-2\n3;4,0\n;\n",
        "1,5 -2,0\n3,0 4,0",
        '"1,5","-2"\n"3","4"',
        "sep=;\n1,5;-2\n3;4",
        "Rates, as of 2020\n1.5 -2\n3 4\nSource: survey 7",
        "Table 1\n1.5 -2\n3 4",
        "Rates [1/s],,\n,,\n,1.5,-2\n,3,4",
        "2\n1.5 -2\n3 4",
        '```json\n// rates\n{"A": [[1.5, -2], [3, 4]]}\n```',
        "\x1b[32m1.5\x1b[0m －２．０\n3 4",
        "# one\n% two\n1.5 -2 # three\n3 4 % four",
        "1.5D+00 -0.2d1\n300% 8/2",
        "1.5 -2; 3 4",
        "A = 1e1 *\n0.15 -0.2\n0.3 0.4",
        "2×2 Matrix{Float64}:\n 1.5  -2.0\n 3.0   4.0",
        "1.5 -2;\n3 4;",
        "A = [1.5 -2; 3 4];",
        "b = [1 2];\nA = [1.5, ...\n -2 % first\n 3, 4];\ndt = 0.1;",
        "[[ 1.5 -2. ]\n [ 3.   4. ]]",
        "[1.5 -2]\n[3 4]",
        "array([[ 1.5, -2. ],\n       [ 3. ,  4. ]], dtype=float32)",
        "import numpy as np\nA = np.array([\n [1.5, -2],\n [3, 4],\n])",
        "{{1.5, -2}, {3, 4}}",
        "     [,1] [,2]\n[1,]  1.5   -2\n[2,]  3.0    4",
        "A =\n\n   1.0e+03 *\n\n    0.0015   -0.0020\n    0.0030    0.0040\n",
        "A =\n\n  Columns 1 through 1\n\n 1.5\n 3\n\n  Column 2\n\n -2\n 4\n",
        OCTAVE + "matrix\n# rows: 2\n# columns: 2\n 1.5 -2\n 3 4\n",
        OCTAVE + "matrix\n# ndims: 2\n 2 2\n 1.5\n 3\n -2\n 4\n",
        OCTAVE + "sparse matrix\n# nnz: 4\n# rows: 2\n# columns: 2\n1 1 1.5\n2 1 3\n1 2 -2\n2 2 4\n",
        "[[1.5, -2], [3, 4]]",
        '{"model": {"A": [[1.5, -2], [3, 4]], "b": [1, 2]}, "dt": 1}',
        MARKET + "array real general\n% note\n2 2\n0.15D+01\n3\n-2\n4\n",
    ],
)
def test_notations(read, text):
    matrix = read(text)
    assert (matrix.values.tolist(), matrix.name, matrix.notes) == (A, "m", ())
    assert matrix.row_labels is matrix.column_labels is None


@pytest.mark.parametrize(
    ("text", "rows", "columns", "note"),
    [
        (",a,b\na,1.5,-2\nb,3,4", AB, AB, None),
        ('Title\nfrom/to;a;"b\nc"\na;1,5;-2\nb c;3;4', ("a", "b c"), ("a", "b c"), None),
        ("a,b\n1.5,-2\n3,4", None, AB, None),
        ("Sus,Inf\n1.5,-2\n3,4", None, ("Sus", "Inf"), None),
        ("Table 1\n\tS 1\tS 2\nS 1\t1.5\t-2\nS 2\t3\t4", ("S 1", "S 2"), ("S 1", "S 2"), None),
        ("a,1.5,-2\nb,3,4", AB, None, None),
        ("State 1\t1.5\t-2\nState 2\t3\t4", ("State 1", "State 2"), None, None),
        ("| | a | b |\n|---|---|---|\n| a | 1.5 | -2 |\n| b | 3 | 4 |", AB, AB, None),
        (",0,1\n0,1.5,-2\n1,3,4", ("0", "1"), ("0", "1"), None),
        (",0,1\na,1.5,-2\nb,3,4", AB, ("0", "1"), None),
        ('"a" "b"\n"1" 1.5 -2\n"2" 3 4', ("1", "2"), AB, None),
        ('"","a","b"\n"1",1.5,-2\n"2",3,4', ("1", "2"), AB, None),
        ("age,10,20\n10,1.5,-2\n20,3,4", ("10", "20"), ("10", "20"), NUMERIC_LABELS),
        ("   0  1\n0  1.5 -2\n1  3  4", ("0", "1"), ("0", "1"), NUMERIC_LABELS),
        ("0,1\n1.5,-2\n3,4", None, ("0", "1"), "The first row counts 0, 1, ... and was taken as column labels."),
        ("0,1.5,-2\n1,3,4", ("0", "1"), None, "The first column counts 0, 1, ... and was taken as row labels."),
        ("2020,\n1.5,-2\n3,4", None, None, "'2020' on line 1 was taken as a title."),
        (
            ",b,a\na,-2,1.5\nb,4,3",
            AB,
            AB,
            "The columns have the labels of the rows in another order, and were reordered to match the rows.",
        ),
    ],
)
def test_labels(read, text, rows, columns, note):
    matrix = read(text)
    assert (matrix.values.tolist(), matrix.row_labels, matrix.column_labels) == (A, rows, columns)
    assert matrix.notes == ((note,) if note else ())


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("7", [[7]]),
        (",0\n0,7", [[7]]),
        ("0,1,2\n1,0,1\n2,1,0", [[0, 1, 2], [1, 0, 1], [2, 1, 0]]),
        ("TRUE,FALSE\nFALSE,TRUE", [[1, 0], [0, 1]]),
        ('"1,234.5",2\n3,4', [[1234.5, 2], [3, 4]]),
        ("1.234,5;2\n3;1\xa0000", [[1234.5, 2], [3, 1000]]),
        ("1+2j,(3-4j)\n-2i,1e-1+1e+1i", [[1 + 2j, 3 - 4j], [-2j, 0.1 + 10j]]),
        ("1.0 + 2.0i  3.0 - 4.0i\n0 + 0i  1 + 0i", [[1 + 2j, 3 - 4j], [0, 1]]),
        (OCTAVE + "complex matrix\n# rows: 2\n# columns: 2\n (1,2) (3,-4)\n (0,0) (1,0)", [[1 + 2j, 3 - 4j], [0, 1]]),
        (OCTAVE + "diagonal matrix\n# rows: 2\n# columns: 2\n1\n2\n", [[1, 0], [0, 2]]),
        (MARKET + "coordinate pattern symmetric\n2 2 1\n2 1", [[0, 1], [1, 0]]),
        (MARKET + "coordinate real symmetric\n2 2 2\n2 1 5\n1 2 5", [[0, 5], [5, 0]]),
        (MARKET + "coordinate real general\n2 2 0", [[0, 0], [0, 0]]),
        (MARKET + "array integer skew-symmetric\n2 2\n3", [[0, -3], [3, 0]]),
        (MARKET + "coordinate complex hermitian\n2 2 2\n1 1 1 0\n2 1 2 3", [[1, 2 - 3j], [2 + 3j, 0]]),
    ],
)
def test_values(read, text, values):
    matrix = read(text)
    assert (matrix.values.tolist(), matrix.notes) == (values, ())


@pytest.mark.parametrize("show", [str, repr])
@pytest.mark.parametrize("scale", [1, 1e-9, 1 + 0.25j, 1e9 - 1j])
def test_wrapped_numpy_prints(read, show, scale):
    array = np.random.default_rng(0).integers(-999, 999, (14, 14)) / 8 * scale
    np.testing.assert_allclose(read(show(array)).values, array, rtol=1e-8)


@pytest.mark.parametrize("orient", ["split", "records", "values", "table", "columns"])
def test_pandas_json(read, orient):
    matrix = read(pd.DataFrame(A, AB, AB).to_json(orient=orient))
    note = "The outer keys were taken as columns, as pandas writes them. If they are rows, save a list of rows."
    assert (matrix.values.tolist(), matrix.notes) == (A, (note,) if orient == "columns" else ())


def test_a_guessed_decimal_mark_is_noted(read):
    matrix = read("1,234;2\n3;4")
    assert matrix.values[0, 0] == 1.234
    assert matrix.notes == ("'1,234' in row 1, column 1 (line 1) was read as 1.234, with a decimal comma.",)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"])
def test_encodings(read, encoding):
    assert decode_text("é\r\nµ".encode(encoding)) == "é\nµ"
    matrix = read("é;µ\r\n1,5;–2\r\n3;4\r\n", encoding=encoding)
    assert (matrix.values.tolist(), matrix.column_labels) == (A, ("é", "µ"))
    assert len(matrix.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    "text", ['{"A": [[1, 0], [0, 1]], "B": [[1.5, -2], [3, 4]]}', "A = [1 0; 0 1]\nB = [1.5 -2; 3 4]"]
)
def test_key(read, text):
    assert read(text, "B").values.tolist() == A
    with pytest.raises(InputError, match=r"Choose with --key: 'A', 'B'\.$"):
        read(text)


def square(size):
    return f"the matrix is {size}, not square. Give as many rows as columns."


def outside(text):
    return f"{text!r} stands outside the brackets and is not evaluated. Give only the numbers."


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "the file is empty. Give n rows of n numbers."),
        ("[]", "the matrix is empty. Give at least one number."),
        ('{"A": [[], []]}', "array 'A': the matrix is empty. Give at least one number."),
        ("a,b\nc,d", "no numbers were found. Give n rows of n numbers, separated by commas, tabs or spaces."),
        ("1,2\n3,4\n5,6", square("3×2")),
        ("a,b,c\n1,2,3\n4,5,6", square("2×3")),
        ("a,1,2\nb,3,4\nc,5,6", square("3×2")),
        (",0,1\n0,1,2\n1,3,4\n2,5,6", square("3×2")),
        (",a,b\n0,1,2\n1,3,4\n2,5,6", square("3×2")),
        ("My matrix\n1 2 3\n4 5 6", square("2×3")),
        (
            "1 2\n3 4 5\n6 7 8",
            "the rows are ragged: row 1 (line 1) has 2 entries, not 3. Give every row the same length.",
        ),
        ("1 2\n3 4\n5", "the rows are ragged: row 3 (line 3) has 1 entry, not 2. Give every row the same length."),
        (",2,3\n4,5,6\n7,8,9", "row 1, column 1 (line 1) is empty. Write 0 if the entry is zero."),
        ("1,2\n3,", "row 2, column 2 (line 2) is empty. Write 0 if the entry is zero."),
        ("1,x\n3,4", "row 1, column 2 (line 1) is 'x', not a number. Replace it with one."),
        ("1,2\n#N/A,4", "row 2, column 1 (line 2) is '#N/A', not a number. Replace it with one."),
        ("1,2\n3,1_0", "row 2, column 2 (line 2) is '1_0', not a number. Replace it with one."),
        ("1,2\n3,(4)", "row 2, column 2 (line 2) is '(4)', not a number. Replace it with one."),
        ("[[1, NaN], [3, 4]]", "row 1, column 2 is NaN. Replace it with a finite number."),
        (
            "[[1, 1e999], [3, 4]]",
            "row 1, column 2 is infinite or too large for float64. Replace it with a finite number.",
        ),
        (
            "1,234\t2\n3\t4",
            "row 1, column 1 (line 1) is '1,234', where the comma may mark decimals or thousands. "
            "Save the numbers with decimal points and without thousands separators.",
        ),
        (
            "1,5;2.5\n3;4",
            "row 1, column 2 (line 1) is '2.5', but other entries have a decimal comma. Use only one of the two.",
        ),
        (str(np.eye(40)), "the print is cut short with '...', so entries are missing. Save the array with numpy.save."),
        (str(np.ones((2, 2, 2))), "this is a stack of matrices. Give one matrix at a time."),
        ("[[1, 2], [3", "the bracket on line 1 is never closed, so the file seems truncated. Copy all of it again."),
        ('{"A": [[1', "the JSON is truncated or invalid at line 1, column 10. Correct it there."),
        ("A = [1 2; 3 4]';", outside("';")),
        ("A = [1 2; 3 4];\nA(1,1) = 0;", outside("A(1,1) = 0;")),
        (
            "1," * 2000,
            "the matrix is more than 1024 columns wide, and the limit is 1024×1024. Use a smaller block or model.",
        ),
        (
            MARKET + "coordinate real general\n99999 99999 1\n1 1 1",
            "the matrix is 99999×99999, and the limit is 1024×1024. Use a smaller block or model.",
        ),
        (
            MARKET + "array real general\n2 2\n1",
            "the header promises 4 entries, but there are 1. Copy the whole file again.",
        ),
        (MARKET + "coordinate real general\n2 2 1\n0 1 5", "entry 1 is at row 0, column 1. Number both from 1 to 2."),
    ],
    ids=lambda value: value[:24],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError) as caught:
        read(text)
    assert str(caught.value) == f"m.CSV: {message}"


def test_full_precision_survives(read):
    array, text = np.random.default_rng(1).standard_normal((64, 64)), io.StringIO()
    np.savetxt(text, array, delimiter=",")
    assert read(text.getvalue()).values.tobytes() == array.tobytes()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hello 5", "1×2, not square"),
        (",0.5,0.2\n0.5,1,0.3\n0.2,0.3,1", "row 1, column 1 .* is empty"),
        ("1,2,inlet\n3,4,outlet\n5,6,drain", "column 3 .* is 'inlet', not a number"),
    ],
)
def test_what_only_resembles_labels_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_r_without_column_names(read):
    assert read('"1" 1.5 -2\n"2" 3 4').values.tolist() == A
