"""Why a circuit's cells cannot share their codes, in the user's terms."""

from collections.abc import Iterator

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.units import counted, listed
from thermocircuit.design.problem import MAX_CELLS
from thermocircuit.design.settings import Settings, flag
from thermocircuit.model.reach import CrowdedError

LEAST_TOLERANCE = 1e-4
_ALLOWED: dict[str, tuple[object, ...]] = {
    "source": ("prbs",),
    "hardware": ("ideal",),
    "series": (None,),
    "mismatch": (None, 0),
    "adc_bits": (None,),
    "plan": ("fitted",),
    "estimator": ("auto", "autocovariance"),
    "noise": (None, "two-stage"),
    "coupling": ("resistive",),
    "simulator": (None, "ngspice"),
    "dialect": (None, "ngspice"),
}


def unsuited_options(settings: Settings) -> Iterator[str]:
    """Yield the options that a circuit with shared codes does not have, as the user typed them."""
    for name, allowed in _ALLOWED.items():
        if (value := getattr(settings, name)) not in allowed:
            yield f"{flag(name)} {value}"
    if settings.times:
        yield "--times"
    if settings.tolerance < LEAST_TOLERANCE:
        yield f"a --tolerance below {LEAST_TOLERANCE:g}"


def not_with(unsupported: list[str], cells: int) -> RefusalError:
    if cells > MAX_CELLS:
        subject, way_out = f"A circuit of over {MAX_CELLS:,} cells", "use a smaller matrix"
    else:
        subject, way_out = "--reach HOPS", "use --reach all"
    return RefusalError(
        f"{subject} needs a real matrix, ideal parts and the plain autocovariance under coded noise, so it cannot go "
        f"with {listed(unsupported)}. Leave that out, or {way_out}."
    )


def hubs(crowded: CrowdedError) -> str:
    return (
        f"its graph has hubs, or too many short cuts. Row {crowded.cell + 1} has {crowded.neighbours:,} others within "
        f"{counted(crowded.hops, 'step')}, and each of those needs a stretch of the code to itself"
    )
