"""The interface between a kind of hardware and the rest of the package. The kinds are in `hardware/`."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from thermocircuit.circuit import passes
from thermocircuit.circuit.code import Code
from thermocircuit.circuit.parts import Circuit, Part, Section
from thermocircuit.circuit.profile import Profile, Supply
from thermocircuit.circuit.testbench import Testbench
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant
from thermocircuit.design.equations import Equations
from thermocircuit.design.plan.cost import PartCosts
from thermocircuit.design.plan.mode import PlanningMode
from thermocircuit.design.plan.search import Limits
from thermocircuit.design.problem import Problem
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.recipe import Plan, Recipe
from thermocircuit.design.rounding import finer_values
from thermocircuit.design.settings import Settings
from thermocircuit.model.converter import Converter
from thermocircuit.model.forecast import Forecast

UNPOWERED = "The noise sources, the PRBS generator, the converter and the digital averaging are left out."


@dataclass(frozen=True, eq=False, kw_only=True)
class Blueprint:
    """A blueprint holds everything that the hardware needs to build a circuit."""

    rates: BalancedRates
    equations: Equations
    surrogate: Callable[[], Equations]
    """A function that gives equations that may be decomposed. Under a blind plan they stand in for the real ones."""
    recipe: Recipe
    code: Code | None
    peak_rms: float
    tolerance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Realisation:
    """A blueprint's circuit at each step from exact values to parts that can be ordered."""

    exact: Circuit
    pruned: Circuit
    """The circuit without the couplings that are too weak to build."""
    bought: Circuit
    """The circuit with its values rounded to ones that can be ordered."""
    q_volts: float
    """Volts per unit of the integrators' outputs."""
    converter: Converter | None = None
    """The machine's own converter, if it has one. Its range is fixed."""
    code: Code | None = None
    """The code that drives the circuit, if the hardware's warnings depend on it."""


@dataclass(frozen=True)
class Solver:
    """The settings that ngspice needs for a kind of hardware."""

    options: str = ""
    coded_options: str = "reltol=1e-6"
    """The options for a coded run. By default Newton's method stops within 0.1%, which a wide margin would multiply."""
    abstol_share: float | None = 1e-3
    """In a coded run, abstol is this share of the circuit's own currents. Every voltage still meets reltol."""
    large_circuit_card: str = ".options klu"
    """The card that is added for a large circuit. A version of ngspice without KLU ignores it."""
    start: str = "uic"
    """The last word of the .tran card."""
    notes: tuple[str, ...] = ()
    widest_seam: float = 2e-3
    """The share of the RMS level by which x may differ between periods of a code. The planned burn-in leaves less."""


@dataclass(frozen=True)
class Power:
    watts: float
    assumptions: str


@dataclass(frozen=True, repr=False)
class Hardware(Variant):
    """A kind of hardware with its profile. It says what it can do, builds its circuit, and names its parts' errors."""

    profile: Profile
    notes: tuple[str, ...] = ()
    """The warnings that came up while the profile was read."""

    description: ClassVar[str]
    """The words that complete "4 cells of …"."""
    default_source: ClassVar[str | None] = None
    left_out: ClassVar[tuple[str, ...]] = (
        "stray capacitance, drift and the resistors' thermal noise",
        "mismatch between the noise sources",
    )
    """The effects that the forecast does not model."""
    own_exports: ClassVar[tuple[str, ...]] = ()
    """The companion files that `build` writes without being asked."""
    sample_rate_hz: ClassVar[float | None] = None
    """The sample rate of a machine that records its own voltages, and so needs no oscilloscope.

    A table that has no times is taken to be at this rate.
    """
    conditions: ClassVar[tuple[str, ...]] = ()
    """The profile's `table.key`s that can change after a circuit is built, such as its temperature."""

    # What the hardware can do

    def adapted_settings(self, problem: Problem, settings: Settings) -> Settings:
        """Return the settings that this hardware is built with. Raise an error if it cannot meet the request."""
        if settings.noise == "thermal":
            raise InputError(
                "Only a passive network is in thermal equilibrium. Drop --noise, or use --hardware passive."
            )
        return settings

    def require_simulator(self, name: str) -> None:
        """Refuse a simulator, or the linear engine, that cannot model this hardware."""

    def require_board(self) -> None:
        """Refuse --kicad and --fab if the parts cannot be soldered."""

    @property
    def supply(self) -> Supply | None:
        """The supply for a board that carries these parts, or None if the parts have no packages."""
        return None

    def limits(self, settings: Settings, tolerance: float) -> Limits:
        exact = Limits(adc_bits=self.profile.parts.adc_bits)
        return with_real_parts(exact, widest_margin=1.0) if self.profile.has_inexact_values else exact

    @property
    def costs(self) -> PartCosts:
        return PartCosts()

    def time_correction(self, circuit: Circuit, plan: Plan) -> float:
        """Return a factor on the plan's time for a lag, from what is known only once the circuit has been built.

        It corrects the times that the user is told. Choices and refusals rest on the plan's own figure.
        """
        return 1.0

    def planning(self, mode: PlanningMode) -> PlanningMode:
        """Return the planning mode, adapted if the hardware cannot hold a matrix in every way that `mode` tries."""
        return mode if self.is_exact else mode.for_real_parts()

    @property
    def is_exact(self) -> bool:
        """Whether the circuit obeys exactly the equations that it is built from."""
        return False

    # The circuit

    @abstractmethod
    def realise(self, blueprint: Blueprint) -> Realisation:
        """Build the circuit that obeys the blueprint's equations."""

    def circuit(
        self, sections: tuple[Section, ...], recipe: Recipe, code: Code | None, *, lag_s: float, volts_per_unit: float
    ) -> Circuit:
        """Return the circuit that is made of these sections, whether they were just built or read from a manifest."""
        return self.equipped(
            Circuit(sections, lag_s, recipe.chips_per_lag, recipe.source, volts_per_unit), recipe, code
        )

    def equipped(self, circuit: Circuit, recipe: Recipe, code: Code | None) -> Circuit:
        """Add to a circuit what its parts' values do not tell: the amplifier, the pins' code or thermal noise."""
        return circuit

    def moved(self, conditions: Mapping[str, Any]) -> Self:
        """Return the same hardware with new values for some of its `conditions`. Its figures stay as they were."""
        return self

    def moved_circuit(self, circuit: Circuit, moved: Self) -> Circuit:
        """Return a circuit that was built for this hardware, as it is run once the hardware has been moved."""
        return circuit

    def spice_models(self, circuit: Circuit) -> list[Any]:
        """Return the PySpice subcircuits of the parts that are bought whole."""
        return []

    def testbench(self, circuit: Circuit) -> Testbench:
        """Return how the parts are written in a netlist, and what surrounds them there."""
        return Testbench()

    def solver(self, chip_s: float) -> Solver:
        return Solver()

    def method_note(self, circuit: Circuit, recipe: Recipe) -> str | None:
        """Return a note on what the circuit is, if a user could mistake it for something else."""
        return None

    def ideal_blocks(self, circuit: Circuit) -> tuple[str, ...]:
        """Return what is still ideal in a circuit that is otherwise made of real devices."""
        return ()

    def digital_steps(self, problem: Problem) -> list[str]:
        """Return the operations on the matrix that are needed to find the parts' values."""
        return []

    def part_name(self, part: Part) -> str | None:
        """Return the name of a part that is ordered by its name, and not by its value."""
        return None

    # The errors that the parts cause

    def approximations(self, problem: Problem) -> Iterator[tuple[str, Array]]:
        """Yield each way in which even exact parts would hold another matrix, with the answer for that matrix."""
        yield from ()

    def imperfections(self, circuits: Realisation) -> Iterator[tuple[str, Circuit]]:
        """Yield each cause of the error floor, with a circuit that has that flaw and all the earlier ones."""
        if self.profile.parts.is_rounded:
            yield "rounding", circuits.bought

    def wants_auto_zero(self, offset_share: Callable[[], float]) -> bool:
        """Decide whether a coded design takes auto-zero, if the user leaves that open.

        `offset_share` works out how far the modelled offsets would move the answer, as a share of the tolerance.
        """
        return False

    def noise_floor(self, circuit: Circuit) -> float:
        """Return the relative error from the parts' own noise, which is not in the circuit's equations."""
        return 0.0

    def warnings(self, circuits: Realisation, forecast: Forecast) -> Iterator[str]:
        yield from passes.dropped_couplings(circuits.exact, circuits.bought)

    def causes_of_instability(self, circuits: Realisation) -> Iterator[tuple[Circuit | None, str]]:
        """Yield the possible causes of instability, in the order in which to test them.

        Each comes with a circuit that is unstable if that cause is to blame, or with None if it is certainly to blame.
        """
        stock = self.profile.parts
        banks = f"{stock.coupling_bits}-bit couplings" if stock.coupling_bits else None
        rounding = " and ".join(filter(None, (stock.series_names, banks)))
        remedy = finer_values(self.profile)
        yield circuits.bought, f"rounding to {rounding} made a mode grow. To prevent that, {remedy}."

    @abstractmethod
    def power(self, circuit: Circuit, peak_rms: float) -> Power:
        """Return a rough figure for the power that the circuit draws."""


def no_board(cause: str) -> RefusalError:
    return RefusalError(
        f"This circuit cannot go on a board: {cause}. Give --hardware board, and leave out --source, --noise and "
        "--coupling."
    )


def with_real_parts(limits: Limits, widest_margin: float) -> Limits:
    """Return the limits, tightened to leave room in the tolerance for the parts' own errors."""
    return replace(
        limits, narrowest_margin=0.5, widest_margin=widest_margin, coded_bias_share=0.5, coded_total_share=0.7
    )
