"""Matrices that are not square, which only `solve` takes."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from thermocircuit import InputError
from thermocircuit.matrix import as_matrix, read_columns, read_matrix
from thermocircuit.matrix.wanted import Rectangular

TALL = pd.DataFrame(
    [[1.5, -2, 0.25], [4, 5.5, 6], [-7, 8, 9.5], [3, 0.5, -1], [2, 2.5, 7]],
    index=["north", "south", "east", "west", "centre"],
    columns=["price", "area", "age"],
)
PLAIN = {
    "A.npy": lambda frame, path: np.save(path, frame.values),
    "A.npz": lambda frame, path: np.savez(path, A=frame.values, b=np.ones(len(frame))),
    "sparse.npz": lambda frame, path: scipy.sparse.save_npz(path, scipy.sparse.csr_matrix(frame.values)),
    "A.txt": lambda frame, path: np.savetxt(path, frame.values),
    "A.txt.gz": lambda frame, path: np.savetxt(path, frame.values),
    "A.mat": lambda frame, path: scipy.io.savemat(path, {"A": frame.values, "b": np.ones(len(frame))}),
    "A.mtx": lambda frame, path: scipy.io.mmwrite(path, frame.values),
    "sparse.mtx": lambda frame, path: scipy.io.mmwrite(path, scipy.sparse.coo_matrix(frame.values)),
    "A.rua": lambda frame, path: scipy.io.hb_write(path, scipy.sparse.csc_matrix(frame.values)),
    "A.json": lambda frame, path: Path(path).write_text(json.dumps(frame.values.tolist())),
    "printed.txt": lambda frame, path: Path(path).write_text(repr(frame.values)),
}
LABELLED = {
    "A.csv": lambda frame, path: frame.to_csv(path),
    "german.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "A.tsv": lambda frame, path: frame.to_csv(path, sep="\t"),
    "A.xlsx": lambda frame, path: frame.to_excel(path),
    "columns.json": lambda frame, path: frame.to_json(path),
    "split.json": lambda frame, path: frame.to_json(path, orient="split"),
    "records.json": lambda frame, path: frame.reset_index().to_json(path, orient="records"),
    "frame.txt": lambda frame, path: Path(path).write_text(frame.to_string()),
}


def read(text):
    Path("A.csv").write_text(text)
    return read_matrix("A.csv", shape=Rectangular)


@pytest.mark.parametrize("frame", [TALL, TALL.T, TALL[:4], TALL[:2]], ids=["5x3", "3x5", "4x3", "2x3"])
@pytest.mark.parametrize("name", PLAIN | LABELLED)
def test_every_format_holds_one(name, frame):
    (PLAIN | LABELLED)[name](frame, name)
    matrix = read_matrix(name, shape=Rectangular)
    np.testing.assert_array_equal(matrix.values, frame.values)
    assert not matrix.notes
    if name in LABELLED:
        assert (matrix.row_labels, matrix.column_labels) == (tuple(frame.index), tuple(frame.columns))
    with pytest.raises(InputError):
        read_matrix(name)


def test_a_data_frame_keeps_its_labels():
    matrix = as_matrix(TALL, Rectangular)
    assert (matrix.row_labels, matrix.column_labels) == (tuple(TALL.index), tuple(TALL.columns))


def test_a_header_alone_names_the_unknowns():
    assert read(TALL.to_csv(index=False)).column_labels == ("price", "area", "age")


@pytest.mark.parametrize("text", ["0 1\n1 1\n2 1", "0 1 2\n1 0 3", "1 1 1\n1 2 4\n1 3 9\n1 4 16", "1 2 3", "1\n2\n4"])
def test_numbers_that_count_up_are_entries(text):
    np.testing.assert_array_equal(read(text).values, np.loadtxt(io.StringIO(text), ndmin=2))


def test_a_square_table_is_read_as_by_the_other_commands():
    assert read(",a,b,total\na,1,2,3\nb,3,4,7").values.tolist() == [[1, 2], [3, 4]]


def test_labels_without_entries_are_refused():
    with pytest.raises(InputError, match="the matrix is empty"):
        read(",2\n3,")


def test_the_right_hand_side_is_found_beside_a_tall_matrix():
    np.savez("both.npz", A=TALL.values, b=np.ones(5))
    assert read_columns("both.npz", None, *TALL.shape).values.shape == (5,)


@pytest.mark.parametrize("row", [1, 2, 3])
def test_an_empty_cell_of_a_right_hand_side_is_named(row):
    cells = ["" if index == row else index for index in (1, 2, 3)]
    Path("b.csv").write_text("node,load\na,{}\nb,{}\nc,{}\n".format(*cells))
    with pytest.raises(InputError, match=rf"row {row}, column 1 \(line {row + 1}\) is empty"):
        read_columns("b.csv", None, 3)


@pytest.mark.parametrize("text", ["0{0} 1 2 4\n1{0} 3 1 1\n2{0} 1 5 2", "0{0} 1{0} 2{0}\n4 3 1\n2 1 5\n7 1 1"])
def test_entries_that_count_like_labels_come_with_a_remedy_that_works(text):
    Path("A.txt").write_text(text.format(""))
    assert "write them as 0.0, 1.0" in read_matrix("A.txt", shape=Rectangular).notes[-1]
    Path("A.txt").write_text(text.format(".0"))
    assert np.array_equal(read_matrix("A.txt", shape=Rectangular).values, np.loadtxt("A.txt"))
