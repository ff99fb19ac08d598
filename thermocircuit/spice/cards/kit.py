"""Find process kits, check a kit's library and section, and say what a kit needs of ngspice."""

import re
import sys
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.common.units import printable
from thermocircuit.spice.cards.paths import existing_file
from thermocircuit.spice.cards.reader import Card, read_section
from thermocircuit.spice.cards.subcircuits import Hierarchy

_BINNED_MODEL = re.compile(r"\.model \S+\.\d+ [np]mos", re.IGNORECASE)
_SEVERAL_FINGERS = re.compile(r"[xm].* nf ?= ?+(?![{']?(?:nf|1|1\.0*)[}']?(?: |$))", re.IGNORECASE)
# ngspice reads an expanded deck at least this fast, even on a machine that is several times slower than most.
_CHARACTERS_LOADED_PER_S = 500_000


def installed_kits(root: Path) -> list[str]:
    """Return the names of the kits in a folder such as $PDK_ROOT that have models for ngspice."""
    models = (path for name in ("ngspice", "combined") for path in root.glob(f"*/libs.tech/{name}/*"))
    return sorted({path.relative_to(root).parts[0] for path in models})


def library_path(library: str, folder: Path, place: str) -> Path:
    """Return the absolute path of a kit's library. `place` starts a message, and says where the library was named."""
    return existing_file(library, folder, place).absolute()


def library_card(library: str, section: str, profile: Path) -> str:
    """Check that a section of a library exists and can be run, and return the .lib card that names it.

    The card has the whole path, since ngspice 39 does not expand $PDK_ROOT.
    """
    path = library_path(library, profile.parent, f"{profile}: [cells] library")
    if '"' in str(path) or not str(path).isprintable():
        raise InputError(f"{profile}: a .lib card cannot name {printable(str(path))}. Rename its folder.")
    read_section(path, section, str(profile))
    return f'.lib "{path.as_posix()}" {section}'


def finger_notes(cards: list[Card]) -> list[str]:
    """Warn if ngspice would choose a transistor's model by its whole width, where the kit means one finger's width."""
    if not _has_bins(cards) or any(card.keyword == ".options" and "wnflag" in card.text.lower() for card in cards):
        return []
    fingered = next((card for card in cards if _SEVERAL_FINGERS.match(card.text)), None)
    advice = (
        "sets nf, but ngspice chooses the model's bin by the whole width. Add `.options wnflag=1` to choose by a "
        "finger's width, as kits expect and as their .spiceinit has it."
    )
    return [fingered.sentence(advice)] if fingered else []


def kit_loading_s(cards: list[Card]) -> float:
    """Return how long to wait for ngspice to read a kit's transistors, each of which brings a copy of all its bins."""
    return Hierarchy(cards).size((), sys.maxsize) / _CHARACTERS_LOADED_PER_S if _has_bins(cards) else 0.0


def _has_bins(cards: list[Card]) -> bool:
    return any(_BINNED_MODEL.match(card.text) for card in cards)
