"""Write the configuration, the pattern and the instructions for a LUCIDAC. Nothing here connects to a machine."""

import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import safe_stem
from thermocircuit.common.numeric import round_up
from thermocircuit.common.units import quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.export.pattern import pattern_files
from thermocircuit.hardware.lucidac import JACK_V, LOGIC_V, PIN_OHM, SAMPLE_RATE_HZ, Patch

_ANY_MAC = "00-00-00-00-00-00"
# This version is taken from the change logs in anabrid's lucidac-resources.
_LEAST_FIRMWARE = "2.3.0"
_PERIODS, _SHORTEST_S = 3, 0.1


def lucidac_files(compiled: Compiled, netlist: Path) -> dict[str, str | bytes]:
    """Return the contents of the folder, by name."""
    circuit, plan, stem = compiled.nominal, compiled.plan, safe_stem(netlist.stem)
    assert plan.period_lags
    patch, last = Patch.of(circuit), circuit.cells - 1
    pin, reference = quantity(PIN_OHM, "Ω"), quantity(patch.reference * JACK_V, "V")
    highest_v = LOGIC_V * patch.ground_ohm / (PIN_OHM + patch.ground_ohm)
    chip_rate = quantity(1 / circuit.chip_s, "Hz", 6)
    op_s = round_up(max(_SHORTEST_S, (plan.total_lags + (_PERIODS - 1) * plan.period_lags) * circuit.lag_s))
    configuration, inverted, own = (shlex.quote(f"{stem}{end}.apb") for end in ("", ".inverted", ".mine"))
    sheet = f"""\
How to run {stem} on a LUCIDAC. No real machine has run this.

1. The machine needs firmware {_LEAST_FIRMWARE} or later, in which the overload lamp of step 7 works.
   `pybrid lucidac -h HOST extract --specification` shows the version, with your machine's address for HOST.

2. The configuration has to name your machine. Put its MAC address, in capitals, for AA-BB-CC-DD-EE-FF:

     python -c "import sys; c = open(sys.argv[1], 'rb').read(); \
open(sys.argv[2], 'wb').write(c.replace(b'{_ANY_MAC}', b'AA-BB-CC-DD-EE-FF'))" {configuration} {own}

3. Before you connect anything else, measure analog output 0 with a voltmeter, since its polarity is unconfirmed.
   Read it while the command of step 6 runs with --op-time 10. It has to be about {reference}.
   If it is +{reference.lstrip("-")}, repeat step 2 with {inverted} for {configuration}, and measure again.
   If it is neither, do not go on.

4. Build a divider for each of the pins u0 to u{last}. Over ±{JACK_V:g} V damages an input: never plug in a bare pin.

     {pin} from pin u<i> to analog input <i>
     {pin} from analog output 0 to analog input <i>
     {quantity(patch.ground_ohm, "Ω")} from analog input <i> to ground

   Join the grounds, and leave the pins hi and sync open. Output 0 takes the pins' mean out.

5. Loop the pattern at {chip_rate}, from pins of {LOGIC_V:g} V. {stem}.pico.py does that on a Raspberry Pi Pico.
   Before you plug a divider in, check that it peaks at {quantity(highest_v, "V", 2)} with output 0 unplugged.

6. Run it. Keep the sample rate: the data file does not state it.

     pybrid lucidac -h HOST run -c {own} --op-time {op_s:g} --sample-rate {SAMPLE_RATE_HZ} -o run.dat

7. If the overload lamp has lit, halve the resistors to ground and run again. Then

     thermocircuit analyze {shlex.quote("../" + netlist.name)} run.dat
"""
    levels = [f"0 is 0 V and 1 is {LOGIC_V:g} V. A pin must reach a LUCIDAC through its divider."]
    return {
        f"{stem}.apb": _configuration(patch),
        f"{stem}.inverted.apb": _configuration(replace(patch, reference=-patch.reference)),
        f"{stem}.txt": sheet,
        **pattern_files(compiled, stem, levels),
    }


def _configuration(patch: Patch) -> bytes:
    try:
        from pybrid.lucipy import Circuit
    except ImportError:
        raise InputError(
            "Writing a LUCIDAC's configuration needs its maker's client. Install it with: pip install pybrid-computing"
        ) from None
    machine = Circuit(_ANY_MAC)
    integrators = [machine.int(slow=patch.is_slow) for _ in patch.coefficients]
    # The inputs are connected first, since their lanes are fixed.
    for port, integrator in enumerate(integrators):
        machine.connect(machine.input(port), integrator)
        machine.probe(integrator, adc_channel=port)
    # An input enters its lane behind the coefficient, so that coefficient is free to drive the output of the same port.
    machine.connect(machine.const(), machine.output(0), weight=patch.reference)
    for row, column in np.argwhere(patch.coefficients):
        machine.connect(integrators[column], integrators[row], weight=float(patch.coefficients[row, column]))
    return machine.to_config().SerializeToString()
