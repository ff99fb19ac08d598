"""Vendors' op-amp models: their dialects, their figures, and runs with them. All of these are made up."""

import math
import re
import shutil
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import GENTLE, TRIANGULAR, rows_of, run_alone
from vendor_models import LOADED, PINS, profile

import thermocircuit
from thermocircuit import InputError, SimulatorError
from thermocircuit.circuit.profile import Amplifier
from thermocircuit.common.numeric import frobenius
from thermocircuit.design.settings import Settings
from thermocircuit.export.netlist import load_netlist
from thermocircuit.hardware import load_hardware
from thermocircuit.hardware.data_sheet import FIGURES
from thermocircuit.spice.cards.convergence import with_convergence_aids
from thermocircuit.spice.cards.pspice import in_ngspice_dialect
from thermocircuit.spice.cards.vendor import model_cards
from thermocircuit.spice.simulators.ngspice import NGSPICE, ngspice_table

PSPICE = """.SUBCKT AMP IN+ IN- VCC VEE OUT PARAMS: GM=1m
VOS P IN+ 2m
G1 0 A VALUE={LIMIT(GM*V(P,IN-),-30u,45u)}
R1 A 0 QUIET 200MEG
C1 A 0 15.9p
G2 A 0 TABLE {V(A)} = (-4.6,-1m) (-4.5,0) (4.2,0) (4.3,1m)
E2 B 0 VALUE={IF(V(VCC)>1 & V(VEE)<-1,V(A),0)}
S1 B OUT VCC 0 CLOSED
.MODEL CLOSED VSWITCH(RON=50 ROFF=1G VON=1 VOFF=0)
.MODEL QUIET RES(T_ABS=-273.15)
.ENDS
"""
POLYNOMIAL = LOADED.replace("G1 0 a inp inn 1m", "G1 0 a POLY(2) (inp,0) (inn,0) 0 1m -1m")
CODE_MODEL = LOADED.replace("E3 c 0 b 0 1", "A3 b c buffer\n.model buffer gain(gain=1)")


def figures(*arguments, **keywords):
    return load_hardware(Settings(hardware=profile(*arguments, **keywords))).profile.opamp


def translated(cards):
    return "\n".join(card.text for card in in_ngspice_dialect(with_convergence_aids(model_cards(cards, "the model"))))


SWITCH = "Vs s 0 1\nS1 s y x 0 M\nVy y 0 0\nHo o 0 Vy 1\n.MODEL M VSWITCH RON=1 ROFF=100 VON=2 VOFF=-2"


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ("E1 o 0 POLY(2) (x,0) two 0 1 2 3 4 5 6", lambda x: 1 + 2 * x + 3 * 2 + 4 * x * x + 5 * x * 2 + 6 * 4),
        ("G1 0 o poly(1) x 0 3", lambda x: 3 * x),
        ("Rx x 0 1\nF1 0 o POLY(1) Vx 0 -1 0 1m", lambda x: x - x**3 / 1000),
        ("E1 y 0 VALUE={V(x)}\nRy y 0 1\nH1 o 0 POLY(1) E1 1 2", lambda x: 1 - 2 * x),
        ("E1 o 0 TABLE {V(x)} = (-1,5) (0,0)\n+ (2,1)", lambda x: np.interp(x, [-1, 0, 2], [5, 0, 1])),
        ("G1 0 o TABLE {ABS(V(x))} ((0,1)(2,3))", lambda x: np.interp(abs(x), [0, 2], [1, 3])),
        ("E1 o 0 VALUE={TABLE(V(x),0,0,1,2)}", lambda x: np.clip(2 * x, 0, 2)),
        ("E1 o 0 VALUE = {LIMIT(V(x),2,-1)+STP(V(x))}", lambda x: np.clip(x, -1, 2) + (x > 0)),
        ("E1 o 0 VALUE={IF(V(x)>1 | V(x)<-2,TEMP,IF(V(x)>0,1,2))}", lambda x: 27 if x > 1 or x < -2 else 2 - (x > 0)),
        (".PARAM K={PWR(-4,0.5)}\nE1 o 0 VALUE={K*PWRS(V(x),2)}", lambda x: 2 * x * abs(x)),
        (".FUNC LIMIT(a,b,c) {a+b+c}\nE1 o 0 VALUE={LIMIT(V(x),1,2)}", lambda x: x + 3),
        ("R1 x o 3 NOISELESS", lambda x: x / 4),
        ("E1 o 0 VALUE={IF((V(x)>0)^(V(x)>2),1,2)}", lambda x: 1 if 0 < x < 2 else 2),
        ("E1 o 0 VALUE={IF(V(x)>-2 ^ V(x)>0 & V(x)<2 | V(x)>3,1,2)}", lambda x: 2 - ((x > -2) ^ (0 < x < 2) or x > 3)),
        ("E1 o 0 VALUE={V(x)^2+IF(~(V(x)>0),1,0)+INT(V(x))}", lambda x: x * x + (x < 0) + int(x)),
        ("E1 o 0 VALUE={ATAN2(V(x)-1,V(x))+ARCTAN(V(x))}", lambda x: math.atan2(x - 1, x) + math.atan(x)),
        ("E1 o 0 VALUE={IF(TEMP==27,VT,0)}", lambda x: 0.025865),
        (".PARAM E=3, PI=4, TIME={E+PI}\nE1 o 0 VALUE={E*V(x)+PI*TIME}", lambda x: 3 * x + 28),
        (".PARAM K=3\nE1 o 0 VALUE={IF(K==3,1,0)+IF(K<=3,2,0)+IF(K!=V(x),4,0)}", lambda x: 7),
        (".PARAM K=2\nE1 o 0 TABLE {K*V(x)} = ({-K},0) ({2*K},{K})", lambda x: np.interp(x, [-1, 2], [0, 2])),
        (".PARAM K=2+-3**2\n.FUNC F(E) {E*{K}}\nE1 o 0 VALUE={F(V(x))}", lambda x: -7 * x),
        ("I1 0 o DC 2A\nI2 0 o {1A+1000MIL*PI}\nI3 0 o 4m7", lambda x: 3.0047 + 0.0254 * math.pi),
        ("R1 x o M 2 TC=0.1,0\n.MODEL M RES(R=1.5 DEV=5%)", lambda x: x / 4),
        ("R1 x o M 1 TC=0.1,0.01\n.MODEL M RES(T_ABS=37)", lambda x: x / 4),
        ("R1 x o M 1\n.MODEL M RES(TC1=0.2 T_MEASURED=17)", lambda x: x / 4),
        ("Id 0 d 1m\nD1 d 0 M 1E-3\n.MODEL M D IS=1E-9\nE1 o 0 d 0 1", lambda x: 0.025865 * math.log(1e9)),
        (".SUBCKT S A GND\nR1 A GND 3\n.ENDS\nX1 x o S", lambda x: x / 4),
        (".PARAM N=2\nE1 o 0 VALUE={V(x)^N+(1<V(x)<0.5)}", lambda x: x * x + (x < 1)),
        ("E1 o 0 VALUE={!(V(x)>0)*2+GT0(V(x))+SQR(V(x))}", lambda x: 2 - (x > 0) + x * x),
        ("V1 o 0 {3*GAUSS(0.5)+10*(1+GAUSS(0.5))+AGAUSS(100,50,1)+UNIF(200,0.5)+LIMIT(400,9)}", lambda x: 713),
        (".PARAM F(A)={2*A}\n.PARAM K={IF(F(1)=2,3,0)}\nB1 o 0 V='F(V(x))'*K", lambda x: 6 * x),
        ("R1 x o {1+2*U(V(x))}", lambda x: x / 4 if x > 0 else x / 2),
        ("G1 0 o VALUE={V(x)} M=2", lambda x: 2 * x),
        (SWITCH, lambda x: 0.1 * math.exp(math.log(100) * (1.5 * (u := np.clip(x / 4, -0.5, 0.5)) - 2 * u**3))),
    ],
)
def test_pspice_sources_mean_the_same_in_ngspice(cards, expected):
    bench = f"Vx x 0 0\nVtwo two 0 2\nRo o 0 1\n{translated(cards)}\n.options reltol=1e-7"
    x, volts = ngspice_table(bench, "dc Vx -3.25 3.25 0.5", "v(o)", "", "").T
    assert len(x) == 14
    assert volts == pytest.approx([expected(value) for value in x], rel=1e-4, abs=1e-5)


def test_a_switch_takes_the_model_of_its_own_subcircuit():
    parts = [f".subckt s{ohms} a\nS1 a 0 a 0 M\n.model M vswitch ron={ohms}\n.ends" for ohms in (7, 8)]
    switches = [line for line in translated("\n".join(parts)).splitlines() if line.startswith("BS1")]
    assert [("(7)" in line, "(8)" in line) for line in switches] == [(True, False), (False, True)]


def test_the_cures_for_what_ngspice_cannot_solve():
    crossover = "G1 0 z VALUE={SGN(V(x))}\nG2 0 o VALUE={IF(ABS(V(z,0))<=0.9,0,1)}\nG3 0 p VALUE={ABS(V(x,0))}"
    assert "BG2 0 o i=(((1<=0.9) ? (0) : (1)))\nBG3 0 p i=(ABS(V(x,0)))" in translated(crossover)
    clamp = translated("I1 t 0 DC 300\nR1 t 0 2\nG1 a 0 TABLE {V(a,t)} ((-9,-1n)(0,0)(1m,0.1)(2m,2))")
    assert ".nodeset v(t)=-600" in clamp
    assert "floor(1e6*ABS(V(x)))" in translated("G1 0 o TABLE {ABS(V(x))} = (0,1) (2,3)")
    diode = translated("G1 a 0 TABLE {V(a)} ((-9,-1n)(0,0)(1m,0.1)(2m,2))")
    rows = ngspice_table(f"Va a 0 0\n{diode}", "dc Va -20 3m 20.003", "i(Va)", "", "")
    assert rows[:, 1] == pytest.approx([1e-9, -3.9], rel=1e-3)


def test_the_figures_are_measured():
    # 1 mS into 200 MΩ and 15.9 pF, 30 µA at most, and a clamp at 4.2 V. The load takes 0.5% of each.
    assert figures(PSPICE) == Amplifier(2e5, 10e6, 1.9e6, 2e-3, 4.1, output_resistance_ohm=50)
    assert figures(LOADED).output_resistance_ohm == 100


def test_given_figures_win():
    given = figures(LOADED, "gain = 1234\noutput_resistance_ohm = 0")
    assert given == replace(figures(LOADED), gain=1234, output_resistance_ohm=0)


def test_without_ngspice_the_figures_can_be_given(monkeypatch):
    monkeypatch.setenv("THERMOCIRCUIT_NGSPICE", "missing")
    with pytest.raises(SimulatorError, match=r"ngspice was not found.* Or give these in \[opamp\]: gain_band") as error:
        figures(LOADED, "gain = 1e5")
    named = str(error.value).rpartition(": ")[2].rstrip(".").split(", ")
    given = "".join(f"{name} = {getattr(Amplifier(), name)}\n" for name in ["gain", *named])
    assert "Xvendor" in thermocircuit.build(GENTLE, hardware=profile(LOADED, given), duration=100).netlist


@pytest.mark.parametrize("model", [PSPICE, LOADED, POLYNOMIAL, CODE_MODEL], ids=["pspice", "loaded", "poly", "code"])
def test_a_model_runs_alone_and_steps_like_the_built_in_amplifier(model, ngspice):
    measured = figures(model)
    Path("twin.toml").write_text("[opamp]\n" + "".join(f"{name} = {getattr(measured, name)}\n" for name in FIGURES))
    estimates, sizes = [], []
    for name in ("amp", "twin"):
        thermocircuit.build(GENTLE, hardware=f"{name}.toml", duration=200).save(f"{name}.cir")
        estimates.append(thermocircuit.analyze(f"{name}.cir", run_alone(ngspice, f"{name}.cir")).estimate)
        sizes.append(len(rows_of("out.raw")))
    assert frobenius(estimates[0] - estimates[1]) < 0.01 * frobenius(estimates[1])  # the noise is the same
    assert sizes[0] < 1.1 * sizes[1]
    assert load_netlist(Path("amp.cir")).compiled.hardware.profile.opamp == measured
    assert f"Its output resistance is {measured.output_resistance_ohm:g} ohm." in Path("amp.cir").read_text()


def test_the_steps_stay_on_the_edges_of_a_codes_chips():
    result = thermocircuit.simulate(thermocircuit.build(GENTLE, hardware=profile(LOADED), source="prbs"))
    assert result.passed and result.warnings == []


def test_no_spiceinit_runs_for_a_model(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    Path(".spiceinit").write_text("shell touch $HOME/ran\n")
    result = thermocircuit.simulate(thermocircuit.build(GENTLE, hardware=profile(PSPICE), duration=100))
    assert np.isfinite(result.estimate).all()
    assert not Path("ran").exists()


THREE_POLES = LOADED.replace("8p", "80p").replace("Ro c out 100", "Ro c out 100\nCo out 0 1n")


@pytest.mark.parametrize(
    ("model", "pins", "message"),
    [
        (LOADED, ["minus", "plus", *PINS[2:]], "Check the order of pins in [vendor]"),
        (LOADED.replace("Ro c out", "Ro c d"), PINS, "joins nothing to node out"),
        (THREE_POLES, PINS, "oscillates at a gain of one"),
        (".subckt AMP 1 2 3 4 5\n$CDNENCSTART\neee8c5c7\n$CDNENCFINISH\n.ends", PINS, "line 2: the model is encrypted"),
        ("* LTspice Encrypted File\n*\n* Begin:\n 4A 0B", PINS, "line 1: the model is encrypted"),
        (LOADED.replace("b 0 1\n", "POLY(2) b 0\n"), PINS, "line 8: `E3 c 0 POLY(2) b 0` is not a complete POLY"),
        (LOADED + ".options reltol=1", PINS, "cannot be part of a vendor's model"),
    ],
    ids=["swapped", "unused pin", "unstable", "pspice", "ltspice", "cut off", "options"],
)
def test_a_model_that_cannot_serve_is_refused(model, pins, message):
    with pytest.raises(InputError, match=re.escape(message)):
        figures(model, pins=pins)


@pytest.mark.parametrize(
    ("card", "cause"),
    [
        ("X9 a b absent", "calls a subcircuit that is not defined"),
        ("R9 a 0 {absent}", "the parameter absent"),
        ("E9 z 0 VALUE={SDT(V(a))}", "calls SDT"),
        ("E9 z 0 VALUE={~V(a)>1}", "has a ~ whose operand is unclear"),
        ("E9 z 0 LAPLACE {V(a)} = {1/(1+s)}", "is a LAPLACE source"),
        ("D9 a 0 absent", "names no .model"),
        ("R9 a $G_VDD 1k", "global node $G_VDD"),
        ("R9 a $other 1k", "lacks a node or a value"),
        ("D9 a 0 M\n.model M D(Vfwd=1 mfg=1)", "parameters VFWD on"),
        ("C9 a 0 M 1p\n.model M CAP(VC1=1)", "parameters VC1 on"),
        ("C9 a 0 1p Rser=1", "unknown parameter (rser)"),
        ("M9 a a 0 0 M\n.model M NMOS(LEVEL=6)", "has LEVEL=6"),
    ],
)
def test_what_has_no_translation_is_refused_by_name(card, cause):
    with pytest.raises(InputError) as error:
        figures(LOADED.replace(".ends", f"{card}\n.ends"))
    assert str(error.value).count(cause) == 1
    assert "pins" not in str(error.value)


@pytest.mark.parametrize(
    ("card", "warning"),
    [
        ("J9 0 vcc 0 J\n.MODEL J PJF(BETA=1n VTO=-2 N=2 ALPHA=1u)", r"ignores the \.model parameters ALPHA(, N)? on"),
        ("J9 0 vcc 0 J\n.MODEL J PJF BETA={GAUSS(0.02)*1n}", "line 11: .* with GAUSS. Every amplifier gets 1 in its"),
        ("R9 out 0 {AGAUSS(1G,1,3)}\nR8 out 0 {AGAUSS(1G,1,3)}", "line 10: .* gets the nominal value"),
        ("E9 z 0 VALUE={DDT(V(a))}", "calls DDT"),
        ("E9 z 0 VALUE={V(vcc)^V(vcc)}", "taken for a power"),
        ("E9 z 0 VALUE={0<V(a)<1}", "from left to right"),
    ],
)
def test_a_doubtful_model_is_built_with_one_warning(card, warning):
    model = LOADED.replace(".ends", f"{card}\n.ends") + ".subckt OTHER a\nR1 a 0 {UNIF(1,0.1)}\n.ends\n"
    hardware = profile(model, "slew_rate_v_per_s = 1e6\nrail_v = 4")
    thermocircuit.build(TRIANGULAR, hardware=hardware, source="prbs").save("A.cir")
    compiled = load_netlist(Path("A.cir")).compiled
    [found] = compiled.warnings
    assert re.search(warning, found)
    assert compiled.hardware.profile.opamp.gain == 9.9e5


BINS = "M9 0 0 0 0 N w=2u l=1u\n.model N.1 nmos level=54 lmin=0.5u lmax=2u wmin=1u wmax=9u\n"


@pytest.mark.parametrize(
    "model",
    [
        LOADED.replace("out 100", "out 100 $100 ohms\n$200 is a remark too"),
        LOADED + ".model UNUSED D(IS={absent})\n.model UNUSED2 NMOS(LEVEL=7)\n.func unused3(x) {SDT(x)}\n",
        LOADED.replace(".ends", BINS + ".ends"),
        LOADED.replace(".ends", "M9 0 0 0 0 N\n.model N nmos level=6 kv=0.9 nv=0.8 kc=4e-5 nc=1\n.ends"),
        "OP1 SPICE Model\n" + LOADED,
        "(c) 1999\n" + LOADED,
        LOADED + "Rbench out 0 1\n",
        LOADED + ".subckt OTHER a\nE1 a 0 LAPLACE {V(a)} {s}\n.ends\n",
        LOADED.replace("Ro c out 100", "Ro c $N_0001 100 $ a remark\nVo $N_0001 out 0"),
        LOADED.replace("C1 a 0 15.9p", "C1 a 0 M 1.59p\n.model M CAP(C=10)"),
    ],
    ids=[
        "remarks",
        "unused",
        "bins",
        "ngspice's level",
        "title",
        "odd title",
        "test circuit",
        "library",
        "dollar",
        "multiplier",
    ],
)
def test_the_same_amplifier_in_another_form(model):
    measured = figures(model, "slew_rate_v_per_s = 1e6\nrail_v = 4")
    assert (measured.gain, measured.gain_bandwidth_hz, measured.output_resistance_ohm) == (9.9e5, 9.9e6, 100)


def doubling(template):
    return "\n".join(template.format(this=level + 1, inner=level) for level in range(40))


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ("E9 z 0 VALUE={" + "abs(" * 600 + "1" + ")" * 600 + "}", "nests more than 200 brackets"),
        ("E9 z 0 VALUE={" + "-" * 600 + "1}", "nests more than 50 levels"),
        ("E9 z 0 VALUE={" + "pwrs(" * 32 + "1" + ",1)" * 32 + "}", "grows past 50,000 characters"),
        ("E9 z 0 POLY(1) a 0" + " 1" * 20_000, "is not a complete POLY"),
        ("R9 a 0 " + "1" * 100_000 + "!", "is longer than 50,000 characters"),
        ("X9 a s40\n" + doubling(".subckt s{this} a\nX1 a s{inner}\nX2 a s{inner}\n.ends"), "takes the circuit past"),
        ("B9 z 0 v=f40(1)\n" + doubling(".func f{this}(x) {{f{inner}(x)+f{inner}(x)}}"), "takes the circuit past"),
        (".func f(x) {x*x}\nB9 z 0 v=" + "f(" * 40 + "1" + ")" * 40, "takes the circuit past"),
        (".param p0={TEMP}\n" + doubling(".param p{this}={{p{inner}+p{inner}}}"), "takes the circuit past"),
        ("X9 a a a a a AMP", "more than 50 calls"),
    ],
    ids=["brackets", "signs", "pwrs", "degree", "digits", "subckts", "functions", "arguments", "temper", "recursion"],
)
def test_a_model_that_would_grow_without_bound_is_refused(cards, cause):
    with pytest.raises(InputError, match=cause):
        figures(LOADED.replace(".ends", f"{cards}\n.ends"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a=" + "[\n" * 5000, "too deeply"), ("a." * 5000 + "a=1", "has a line of more"), ("\n" * 10**6, "is larger")],
    ids=["lists", "keys", "size"],
)
def test_a_profile_is_bounded(text, cause):
    Path("deep.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_hardware(Settings(hardware="deep.toml"))


def test_a_repeated_warning_does_not_hide_the_cause(faulty_ngspice):
    faulty_ngspice("print('Warning: singular matrix: check node a\\n' * 5 + 'Timestep too small; node b'); sys.exit(1)")
    with pytest.raises(SimulatorError, match=r"exit code 1: Timestep too small; node b\. Check"):
        NGSPICE.run(Path("A.cir").absolute(), Path("A.raw").absolute(), 0, 1e6)


def test_what_differs_on_windows(monkeypatch, faulty_ngspice):
    faulty_ngspice("sys.exit(1)")
    with monkeypatch.context() as patch:
        patch.delattr(signal, "SIGXFSZ")
        patch.delattr(signal, "strsignal")
        with pytest.raises(SimulatorError, match="exit code 1"):
            NGSPICE.run(Path("A.cir").absolute(), Path("A.raw").absolute(), 0, 1e6)
        patch.delenv("THERMOCIRCUIT_NGSPICE")
        patch.setattr(shutil, "which", lambda name: name)
        patch.setattr(sys, "platform", "win32")
        assert Path(NGSPICE.find()).name == "ngspice_con"
