"""From a problem to a circuit with its forecast."""
