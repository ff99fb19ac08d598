"""What real parts do to a design, in words."""

from collections.abc import Iterator

from thermocircuit.circuit import passes
from thermocircuit.circuit.margin import SOUND_MARGIN_DEG, least_margin
from thermocircuit.common.units import percent
from thermocircuit.compiler.compiled import NominalDesign
from thermocircuit.compiler.floor import advice
from thermocircuit.model.forecast import Forecast


def part_warnings(nominal: NominalDesign, outlook: Forecast, shares: dict[str, float]) -> Iterator[str]:
    yield from passes.dropped_couplings(nominal.exact, nominal.bought)
    if amplifier := nominal.profile.opamp:
        yield from passes.out_of_stock(nominal.bought, nominal.profile.parts)
        if (swing := 4 * outlook.peak_rms * nominal.exact.volts_per_unit) > amplifier.rail_v:
            remedy = advice(shares) if shares["offset"] > nominal.settings.tolerance else "Lower volts_per_unit."
            yield f"Expect clipping: x swings to {swing:.3g} V, beyond the rails. {remedy}"
        if amplifier != amplifier.plain:
            yield from filter(None, [_ringing(nominal, SOUND_MARGIN_DEG)])


def _ringing(nominal: NominalDesign, least_deg: float) -> str | None:
    margin_deg, name = least_margin(nominal.bought) or (least_deg, "")
    if margin_deg >= least_deg:
        return None
    return (
        f"{name} has a phase margin of {margin_deg:.0f}° with its load, under {SOUND_MARGIN_DEG}°. It "
        f"{'rings' if margin_deg > 0 else 'oscillates'}, which a run's long steps hide. Use an amplifier with a "
        "higher second pole, or less output resistance."
    )


def instability(nominal: NominalDesign) -> str:
    """The first step from exact values to real parts that leaves the circuit without an equilibrium."""
    stock = nominal.profile.parts
    if not nominal.profile.has_real_parts:
        return "the matrix is so non-normal that rounding in float64 upsets it. Use a smaller --tau."
    if oscillation := _ringing(nominal, 0):
        return oscillation
    banks = f"{stock.coupling_bits}-bit couplings" if stock.coupling_bits else None
    rounding = " and ".join(filter(None, (stock.series_names, banks)))
    steps = [
        (nominal.exact, "the amplifiers are too slow for this lag, or too low in gain. Raise lag_s or gain."),
        (nominal.pruned, "dropping the weak couplings made a mode grow. Widen the range of values in [parts]."),
        (nominal.bought, f"rounding to {rounding} made a mode grow. Use a finer --series, or more coupling_bits."),
    ]
    drawn = percent(nominal.profile.mismatch)
    mismatch = f"the {drawn} mismatch drawn for this seed made a mode grow. Use a smaller --mismatch."
    return next((cause for circuit, cause in steps if nominal.forecast(circuit) is None), mismatch)
