"""The mathematics of a linear circuit with a chopper: its state space, its statistics, and the error they imply."""
