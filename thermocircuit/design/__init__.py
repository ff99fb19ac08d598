"""Compile a problem and its options into a design: a planned circuit with its forecast."""
