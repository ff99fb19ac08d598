"""SPICE models an op-amp by the built-in subcircuit, or by its maker's. PySpice is imported late."""

import math
from dataclasses import dataclass
from typing import Any

from thermocircuit.circuit.profile import Amplifier, VendorModel
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.units import quantity, spice_number
from thermocircuit.design.hardware import Solver
from thermocircuit.design.settings import Settings
from thermocircuit.spice.cards.vendor import element_count

_ELEMENTS_OF_BUILT_IN = 10


@dataclass(frozen=True)
class AmplifierModel:
    """The built-in op-amp model, which has exactly the figures that the forecast uses."""

    figures: Amplifier

    @property
    def part_name(self) -> str:
        return f"{quantity(self.figures.gain_bandwidth_hz, 'Hz')} op-amp"

    @property
    def supply_v(self) -> float:
        return math.ceil(self.figures.rail_v)

    @property
    def time_factor(self) -> float:
        return 1.0

    @property
    def warnings(self) -> tuple[str, ...]:
        return ()

    def subcircuit(self) -> Any:
        from thermocircuit.hardware.models import built_in_opamp

        return built_in_opamp(self.figures)

    def solver(self, chip_s: float) -> Solver:
        return Solver()

    def require_options(self, settings: Settings) -> None:
        self.require_simulator(settings.written_for)

    def require_simulator(self, name: str) -> None:
        if self.figures != self.figures.plain:
            require_fast_modes_damped(name)


@dataclass(frozen=True)
class MakersModel(AmplifierModel):
    """A vendor's own subcircuit, which ngspice runs in place of the built-in model."""

    vendor: VendorModel

    @property
    def part_name(self) -> str:
        return self.vendor.subcircuit

    @property
    def supply_v(self) -> float:
        return self.vendor.supply_v

    @property
    def time_factor(self) -> float:
        """The simulation time relative to the built-in model's. It grows with the number of elements."""
        return max(1.0, element_count(self.vendor) / _ELEMENTS_OF_BUILT_IN) ** 1.2

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.vendor.warnings

    def subcircuit(self) -> Any:
        from thermocircuit.hardware.models import vendor_opamp

        return vendor_opamp(self.vendor, self.figures)

    def solver(self, chip_s: float) -> Solver:
        # A large model does not converge to a picoampere, nor over the sliver of a step that rounding can leave between
        # the last chip and the end of the run. A code model in it would switch the step control on again. ngspice 46
        # takes minbreak off every chip, so a larger one would slide the breakpoints off the chips' edges.
        return Solver(
            options=f"xtrtol=1000000 abstol=1n minbreak={spice_number(chip_s * 1e-7, 2)}",
            coded_options="",
            abstol_share=None,
            # KLU was measured only on our own parts.
            large_circuit_card="",
            start="",
            notes=(
                "The run starts from an operating point, which large models need. Its steps are too long to show an",
                "amplifier that oscillates: to look for that, remove trtol and xtrtol and run a few chips.",
            ),
            # A vendor's model makes the steps depend on the signal, so a run does not quite repeat.
            widest_seam=0.03,
        )

    def require_options(self, settings: Settings) -> None:
        if settings.start == "equilibrium":
            raise InputError("--start equilibrium cannot set the inner nodes of a vendor's model. Use --start burn-in.")

    def require_simulator(self, name: str) -> None:
        if name == "linear":
            raise RefusalError("The linear engine cannot model a vendor's op-amp subcircuit. Use --engine ngspice.")
        if name != "ngspice":
            raise RefusalError(f"{name} cannot run a vendor's op-amp model. Use ngspice, or --hardware opamp.")


def require_fast_modes_damped(simulator: str) -> None:
    if simulator not in ("ngspice", "linear"):
        raise InputError(
            f"{simulator} cannot run a board, or an amplifier with an output resistance, a second pole or "
            "an input capacitance: its steps never damp their fast modes. Use ngspice, or --hardware opamp."
        )
