"""Give every segment of a run the same draw of a netlist's own random devices, such as a process kit's mismatch.

ngspice draws them while it loads a deck, from the generator that later draws TRRANDOM's noise. So every segment is
loaded under the run's seed, which gives the devices of plain ngspice, and the generator is then seeded again for that
segment's noise. Only a command can do that: `.options seed` acts before the deck is loaded.
"""

import re
from collections.abc import Iterable

_RANDOM_CALL = re.compile(r"\b(a?gauss|a?unif|limit)[\s+]*\(", re.IGNORECASE)
# A model's type is skipped, because `limit` is the name of a code model too.
_MODEL_TYPE = re.compile(r"\A\.model \S+ \w+", re.IGNORECASE)
# PSpice's models define a `limit` of their own, which clips and is not random.
_OWN_LIMIT = re.compile(r"\.func limit\b", re.IGNORECASE)


def calls_random_function(cards: Iterable[str]) -> bool:
    called: set[str] = set()
    has_own_limit = False
    for card in cards:
        lower = card.lower()
        # Looking for the words first is far quicker than the pattern.
        if "gauss" in lower or "unif" in lower or "limit" in lower:
            called.update(_RANDOM_CALL.findall(_MODEL_TYPE.sub("", lower)))
            has_own_limit |= bool(_OWN_LIMIT.match(lower))
    return bool(called - {"limit"} if has_own_limit else called)


def seed_cards(device_seed: int, noise_seed: int) -> str:
    return f".options seed={device_seed}\n.control\nsetseed {noise_seed}\n.endc"
