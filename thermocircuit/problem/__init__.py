"""What is asked: the options, and the function of the matrix."""
