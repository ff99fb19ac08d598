"""Gaussian draws, each of which is a single sample of the circuit's voltages."""
