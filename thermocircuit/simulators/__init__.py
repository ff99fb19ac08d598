"""SPICE as a process of our own, and the waveform files that it writes."""
