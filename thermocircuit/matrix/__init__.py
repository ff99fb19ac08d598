"""Square matrices from files and Python objects: checked once, here, so that later steps need not."""

from thermocircuit.matrix.objects import as_matrix
from thermocircuit.matrix.reading import read_matrix
from thermocircuit.matrix.value import MAX_DIMENSION, Matrix

__all__ = ["MAX_DIMENSION", "Matrix", "as_matrix", "read_matrix"]
