"""Getting waveforms from an engine or a file, checking them, and reducing them to sums."""
