"""Everything that speaks SPICE is here: netlist text, the simulators, and their waveform files."""

import warnings

# PySpice's docstrings hold stray backslashes, which Python reports whenever it compiles them: as a DeprecationWarning
# up to 3.11, and a SyntaxWarning after. The compiler gives the file's path as the module.
for _category in (SyntaxWarning, DeprecationWarning):
    warnings.filterwarnings("ignore", category=_category, module=r"(.*[/\\])?PySpice\b")
