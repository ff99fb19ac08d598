"""Read SPICE text of every origin: netlists, the files that they include, and vendors' models.

The reader finds the cards that ngspice would (inp_read in its inpcom.c, inp_spsource in inp.c), and gives back only
harmless ones. Each is one line with no remark, escape or control character left, so ngspice cannot read it otherwise.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import read_text
from thermocircuit.common.units import printable
from thermocircuit.spice.cards import harmless
from thermocircuit.spice.cards.paths import existing_file
from thermocircuit.spice.cards.subcircuits import Hierarchy
from thermocircuit.spice.cards.unused import without_unused_definitions

Notes = dict[str, None]
"""Notes are warnings for the user, kept as an ordered set."""

_REMARK = re.compile(r";|//|(?:^\+?|(?<=[\s,]))\$")
_NARROW_REMARK = re.compile(r";|(?:^|\s)(?:\$\s|//)")
_ENCRYPTED = re.compile(r"\$cdnencstart|\* ltspice encrypted file|<binary file>|\.prot\w* +\w", re.IGNORECASE)
_KEYWORD = re.compile(r"\.\w*")
# The name and the type have to be literal, or a parameter could put another type in their place.
_MODEL = re.compile(r"\.model [^\s(){}'\",=]+ (\w+)(?:[ (]|$)", re.IGNORECASE)
_OPTION = re.compile(r"([^\s=]+)(?: ?= ?(\{[^{}]*\}|\S*))?")
_OPTION_VALUE = re.compile(r"[\w.+-]*|\{[^{}]*\}")
_FILE_AND_SECTION = re.compile(r"""\S+ (?:"([^"]+)"|'([^']+)'|(\S+))(?: (.+))?""")
_FILE_WITH_VARIABLE = re.compile(r"""\.(?:inc|lib)\w*\s+(?:"\$[^"]*"|'\$[^']*'|\$[\w{][^\s;]*)""", re.IGNORECASE)
_PSPICE_NAME = re.compile(r"\$([a-z]_\w+|n?\d{3}\w*)", re.IGNORECASE)
_GENERATED_NAME = re.compile(r"[gd]_|n_?\d", re.IGNORECASE)
_DEEPEST_INCLUDE = 50
_CACHED_FILES = 1024
# Bytes and lines count once for each file. The others count what the includes put into the deck.
_BUDGET = {"bytes": 100_000_000, "lines": 2_000_000, "includes": 20_000, "cards": 1_000_000, "characters": 100_000_000}
# Expanding a deck's subcircuits and functions may give this many characters, and so many for each of its own.
_EXPANSION_ALLOWANCE = 50_000_000
_EXPANSION_PER_CHARACTER = 50
_NEEDS_OSDI = (
    "It needs OSDI, as IHP's SG13G2 kit does: that is native code, which thermocircuit does not load. Build a "
    "netlist without the kit and edit the devices in. Run that in plain ngspice, with the kit's .spiceinit "
    "(ngspice -b -r out.raw NETLIST), and then use thermocircuit analyze NETLIST out.raw."
)


@dataclass(frozen=True)
class Card:
    """One statement of a netlist, with its continuation lines joined and its remarks removed."""

    text: str
    place: str
    """The file and line, for messages."""
    signed: str = ""
    """The text that enters a netlist's fingerprint. It keeps any remark that is not set off by spaces."""
    origin: Path | str = ""
    """The file that the card stands in."""

    @cached_property
    def keyword(self) -> str:
        """A dot card's first word, an element's letter, or `*` for a comment."""
        word = (match[0] if (match := _KEYWORD.match(self.text)) else self.text[0]).lower()
        return ".options" if word.startswith(".opt") else word

    def sentence(self, predicate: str) -> str:
        return f"{self.place}: `{printable(self.text, 60)}` {predicate}"

    def refusal(self, cause: str) -> InputError:
        return InputError(self.sentence(cause))


def read_cards(text: str, origin: Path | str, notes: Notes, first_line: int = 1, comments: bool = False) -> list[Card]:
    """Return the cards to give ngspice. `origin` is the text's file, or a name if the text may not include files."""
    return cards_to_run(all_cards(text, origin, notes, first_line, comments), origin)


def all_cards(text: str, origin: Path | str, notes: Notes, first_line: int = 1, comments: bool = False) -> list[Card]:
    """Return the cards of a text and of all that it includes, whether or not the circuit uses them."""
    return [card for card in _Reader(notes).cards(text, origin, first_line) if comments or card.keyword != "*"]


def netlist_cards(text: str, origin: Path, notes: Notes) -> tuple[list[Card], str | None]:
    """Return all the cards of a netlist after its title, and any reason why it cannot be run.

    Models that need OSDI are left out, and are such a reason. Waveforms of that netlist can still be analysed.
    """
    read = _Reader(notes).unscreened(text.partition("\n")[2], origin, first_line=2)
    cards = [card for card in read if card.keyword != "*"]
    reason = next(filter(None, map(_osdi_refusal, cards)), None)
    return [kept for card in cards if not _osdi_refusal(card) and (kept := _screened(card, notes))], reason


def cards_to_run(cards: list[Card], origin: Path | str) -> list[Card]:
    """Leave out the included definitions that nothing uses, and refuse a circuit that would expand too far."""
    allowance = _EXPANSION_ALLOWANCE + _EXPANSION_PER_CHARACTER * sum(len(card.text) for card in cards)
    if any(card.origin != origin for card in cards):
        cards = without_unused_definitions(cards, origin)
    Hierarchy(cards).size((), allowance)
    return cards


def read_section(path: Path, section: str, place: str) -> list[Card]:
    """Return the cards of one section of a library. `place` says where it was asked for."""
    notes: Notes = {}
    return [kept for card in _Reader(notes).included(path, section, place) if (kept := _screened(card, notes))]


def read_library(path: Path) -> list[Card]:
    """Read a vendor's file, with its comments. It may start with a title, and have PSpice's names such as $N_0001."""
    reader = _Reader({}, has_pspice_names=True)
    text = reader.text(path, str(path))
    title = text.lstrip()
    if title[:1] not in (".", "*", "+") and not _ENCRYPTED.match(title):
        text = f"{text.removesuffix(title)}* {title}"
    return reader.cards(text, path)


@dataclass(frozen=True)
class _Parsed:
    """The cards of one text, before the files that it names are read in."""

    outside: list[Card]
    sections: dict[str, list[Card]]
    notes: Notes

    def section(self, wanted: str | None, path: Path, place: str) -> list[Card]:
        if wanted is None:
            return self.outside
        if (name := wanted.strip("'\"").lower()) not in self.sections:
            known = printable(", ".join(self.sections), 2000)
            remedy = f"Name one of its own: {known}" if known else "It has none: read it with .include"
            raise InputError(f"{place}: {printable(str(path), 300)} has no section {wanted!r}. {remedy}.")
        return self.sections[name]


def _parsed(text: str, origin: Path | str, first_line: int = 1) -> _Parsed:
    notes: Notes = {}
    return _Parsed(*_sections(_joined(text, origin, notes, first_line)), notes)


@lru_cache(maxsize=_CACHED_FILES)
def _parsed_file(text: str, path: Path) -> _Parsed:
    """Parse a file once for all the runs of a process. The text is part of the key, so an edit is never missed."""
    return _parsed(text, path)


@dataclass
class _Reader:
    """A reader follows the files that a text includes. It reads each only once, within one budget for all of them."""

    notes: Notes
    has_pspice_names: bool = False
    _files: dict[Path, _Parsed] = field(default_factory=dict)
    _spent: Counter[str] = field(default_factory=Counter)

    def cards(self, text: str, origin: Path | str, first_line: int = 1) -> list[Card]:
        return [kept for card in self.unscreened(text, origin, first_line) if (kept := _screened(card, self.notes))]

    def unscreened(self, text: str, origin: Path | str, first_line: int) -> list[Card]:
        parsed = _parsed(text, origin, first_line)
        self.notes |= parsed.notes
        return list(self._with_includes(parsed.outside, origin, ()))

    def text(self, path: Path, place: str) -> str:
        self._spend(place, "bytes", path.stat().st_size)
        text = read_text(path)
        self._spend(place, "lines", text.count("\n"))
        return _with_plain_names(text) if self.has_pspice_names and "$" in text else text

    def included(
        self, path: Path, section: str | None, place: str, trail: tuple[tuple[Path, str | None], ...] = ()
    ) -> Iterator[Card]:
        """Yield the cards of one section of a file or, without a section, the cards outside all sections.

        `trail` lists the files and sections through which this one was included.
        """
        # Only the folder is resolved, so that a link to a file looks in its own folder for what it includes.
        real_path = path.parent.resolve() / path.name
        if (real_path, section) in trail or len(trail) == _DEEPEST_INCLUDE:
            raise InputError(f"{place}: files include each other without end. Remove one .include or .lib.")
        if real_path not in self._files:
            self._files[real_path] = _parsed_file(self.text(path, place), path)
            self.notes |= self._files[real_path].notes
        cards = self._files[real_path].section(section, path, place)
        self._spend(place, "includes", 1)
        self._spend(place, "cards", len(cards))
        self._spend(place, "characters", sum(len(card.text) for card in cards))
        yield from self._with_includes(cards, path, (*trail, (real_path, section)))

    def _with_includes(
        self, cards: list[Card], origin: Path | str, trail: tuple[tuple[Path, str | None], ...]
    ) -> Iterator[Card]:
        for card in cards:
            if not card.keyword.startswith((".inc", ".lib")):
                yield card
            elif isinstance(origin, Path):
                yield from self.included(*_named_file(card, origin.parent), card.place, trail)
            else:
                raise card.refusal("names a file, which is not allowed here. Build again from the model's own file.")

    def _spend(self, place: str, unit: str, amount: int) -> None:
        self._spent[unit] += amount
        if self._spent[unit] > _BUDGET[unit]:
            raise InputError(
                f"{place}: models and included files come to more than {_BUDGET[unit]:,} {unit}. Keep only what the "
                "circuit needs, and include each file once."
            )


def _with_plain_names(text: str) -> str:
    """Rename PSpice's nodes such as $N_0001, whose $ would start a remark.

    A word such as $100 or $R_load is a node only if it occurs again, since a node joins two things.
    """
    lines = text.split("\n")
    code = [n for n, line in enumerate(lines) if not line.lstrip().lower().startswith(("*", "$", ".inc", ".lib"))]
    uses = Counter(name.lower() for n in code for name in _PSPICE_NAME.findall(lines[n]))

    def plain(name: re.Match[str]) -> str:
        return f"dollar_{name[1]}" if _GENERATED_NAME.match(name[1]) or uses[name[1].lower()] > 1 else name[0]

    for n in code:
        lines[n] = _PSPICE_NAME.sub(plain, lines[n])
    return "\n".join(lines)


def _named_file(card: Card, folder: Path) -> tuple[Path, str | None]:
    """Return the file on an .include or .lib card, and the section if the card has one."""
    named = _FILE_AND_SECTION.fullmatch(card.text)
    if not named:
        raise card.refusal("names no file. Add one, or remove the card.")
    name, section = named[1] or named[2] or named[3], named[4]
    if card.keyword.startswith(".inc"):
        name, section = f"{name} {section}" if named[3] and section else name, None
    return existing_file(name, folder, card.sentence("").rstrip()), section


def _joined(text: str, origin: Path | str, notes: Notes, first_line: int = 1) -> list[Card]:
    """Split a text into cards: join continuation lines, drop remarks and control blocks, and make comments inert."""
    joined: list[tuple[int, list[str], list[str]]] = []
    last: tuple[int, list[str], list[str]] | None = None
    control_line = None
    has_ended = is_continued = False
    for number, whole in enumerate(re.split(r"\r\n?|\n", text) if "\r" in text else text.split("\n"), first_line):
        whole = whole.replace("\x1a", " ").strip()
        has_remark = ";" in whole or "$" in whole or "//" in whole
        line, signed = (_REMARK.split(whole)[0], _NARROW_REMARK.split(whole)[0]) if has_remark else (whole, whole)
        if has_remark and (named := _FILE_WITH_VARIABLE.match(whole)):
            line = named[0] + _REMARK.split(whole[named.end() :])[0]
        line, start = " ".join(line.split()), whole[:8].lower()
        if start.startswith(("$", "*", "<", ".prot")) and _ENCRYPTED.match(whole):
            raise InputError(
                f"{origin}, line {number}: the model is encrypted, and only its vendor's simulator can read it. Ask "
                "for an unencrypted one, or give the data sheet's figures in [opamp] and leave out [vendor]."
            )
        # ngspice goes by how a card starts: `.controls` opens a block, and `.endc; done` closes it.
        if control_line or start.startswith((".control", ".endc", "*#")):
            notes["Left out the netlist's control commands: thermocircuit runs the transient itself."] = None
            control_line = None if start.startswith(".endc") else number if start == ".control" else control_line
        elif whole.startswith(("*", "#")):
            joined.append((number, [f"* {printable(whole[1:], len(whole)).strip()}".rstrip()], []))
        elif line.lower().split(" ", 1)[0] == ".end":
            has_ended = True
        elif line:
            if has_ended:
                notes["Kept the cards after .end, as ngspice does. Other simulators ignore them."] = None
            if last is None or not (is_continued or line.startswith("+")):
                joined.append(last := (number, [], []))
            else:
                line, signed = line.removeprefix("+"), signed.removeprefix("+")
            is_continued = line.endswith("\\\\")
            last[1].append(line.removesuffix("\\\\").strip())
            last[2].append(signed)
    if control_line:
        raise InputError(f"{origin}, line {control_line}: this control block never ends. Close it with .endc.")
    cards = (
        Card(" ".join(filter(None, lines)), f"{origin}, line {number}", " ".join(signed), origin)
        for number, lines, signed in joined
    )
    return [card for card in cards if card.text]


def _sections(cards: list[Card]) -> tuple[list[Card], dict[str, list[Card]]]:
    """Return the cards outside all sections, and those of each section.

    `.lib NAME` opens a section if `.endl` closes it. Otherwise it names a whole file, as in PSpice and LTspice.
    """
    outside: list[Card] = []
    sections: dict[str, list[Card]] = {}
    opened = None
    for card in cards:
        if card.keyword == ".endl":
            if opened is None:
                raise card.refusal("closes no section. Remove it, or open one with .lib NAME.")
            sections.setdefault(outside[opened].text.split()[1].strip("'\"").lower(), outside[opened + 1 :])
            del outside[opened:]
            opened = None
            continue
        if card.keyword.startswith(".lib") and len(card.text.split()) == 2:
            opened = len(outside)
        outside.append(card)
    return outside, sections


def _screened(card: Card, notes: Notes) -> Card | None:
    """Return the card if it is harmless, or None if it is to be left out. Refuse any other card."""
    keyword, text = card.keyword, card.text
    if keyword == "*":
        return card
    if keyword in harmless.OUTPUTS:
        return None
    if not text.isprintable() or "\\" in text:
        raise card.refusal("holds a backslash or a control character. Remove it, or save the file as plain text.")
    if not keyword.startswith("."):
        # ngspice disables a card by writing a star over its first character, and then runs it if it starts with `*#`.
        if not (keyword.isalpha() and text[0].isascii()) or text[1:2] == "#":
            raise card.refusal("is not an element: a name starts with a letter, and has no # next. Mend or remove it.")
    elif keyword in (".osdi", ".pre_osdi", ".hdl"):
        raise card.refusal(f"is not a card known to be harmless. {_NEEDS_OSDI}")
    elif keyword not in harmless.DEFINITIONS + harmless.SETTINGS:
        raise card.refusal(
            "is not a card known to be harmless. Remove it: ngspice is given only elements and "
            f"{', '.join(harmless.DEFINITIONS + harmless.SETTINGS)}."
        )
    elif keyword == ".model" and not ((model := _MODEL.match(text)) and model[1].lower() in harmless.MODEL_TYPES):
        if reason := _osdi_refusal(card):
            raise InputError(reason)
        raise card.refusal(
            "is not a type of model known to be harmless: some read files or run programs. Write it as .model NAME "
            "TYPE, with the type of a built-in device or of an analog code model that uses no file, or remove it."
        )
    elif keyword == ".options":
        return _solver_options(card, notes)
    return card


def _osdi_refusal(card: Card) -> str | None:
    if (model := _MODEL.match(card.text)) and harmless.COMPILED_MODEL_TYPE.fullmatch(model[1]):
        return card.sentence(f"is a model of type {printable(model[1], 40)}. {_NEEDS_OSDI}")
    return None


def _solver_options(card: Card, notes: Notes) -> Card | None:
    keyword, _, given = card.text.partition(" ")
    kept = []
    for option in _OPTION.finditer(given.replace(",", " ")):
        name = option[1].lower()
        if name in harmless.OPTIONS and _OPTION_VALUE.fullmatch(option[2] or ""):
            kept.append(option[0])
        elif name == "parser":
            # Xyce has this word before scale=. sky130 uses it, and ngspice ignores it.
            continue
        elif name == "interp":
            notes["Left out `.options interp`, which corrupts ngspice's raw file."] = None
        else:
            notes[f"Left out `.options {printable(option[0], 40)}`, which is not a known setting of the solver."] = None
    text = " ".join([keyword if keyword.isascii() and keyword[1:].isalpha() else ".options", *kept])
    return replace(card, text=text, signed=text) if kept else None
