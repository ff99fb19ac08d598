"""The resistors' own Johnson noise takes the place of a bank of sources."""

from thermocircuit.circuit.source import Define, Place, Signals
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import spice_number
from thermocircuit.design.sources.trrandom import TrRandom

BOLTZMANN_J_PER_K = 1.380649e-23
# SPICE assumes 27 °C.
TEMPERATURE_K = 300.15


class JohnsonNoise(TrRandom):
    description = f"It has no sources. Each resistor makes its own Johnson noise, at {TEMPERATURE_K:g} K."
    banks = ()
    # ngspice's default tolerances would be 2% of this circuit's microvolts and picoamperes.
    solver_options = "vntol=1p abstol=1e-18"

    def values(self, signals: Signals, first_chip: int, chips: int) -> tuple[Array, Array]:
        raise RefusalError("Only ngspice can draw thermal noise. Build with --noise white --source pwl.")

    def define_resistor(self, define: Define, chip_s: float) -> Place:
        text = f"A resistor and its Johnson noise at {TEMPERATURE_K:g} K: 4kT/r in A^2/Hz, redrawn every chip."
        resistor = define("noisy_resistor", ["a", "b"], text, r="1")
        rms = f"{{sqrt({self.thermal_w(chip_s):.9g}/r)}}"
        resistor.R("r", "a", "b", "{r}")
        resistor.I("n", "a", "b", f"DC 0 {self.waveform(rms, spice_number(chip_s))}")
        return lambda into, name, nodes, ohms: into.X(f"R{name}", "noisy_resistor", *nodes, r=ohms)

    def thermal_w(self, chip_s: float) -> float:
        """Return R times the variance of a resistor's noise current, which is held for a chip.

        This value gives the current a one-sided density of 4kT/R.
        """
        return 2 * BOLTZMANN_J_PER_K * TEMPERATURE_K / chip_s
