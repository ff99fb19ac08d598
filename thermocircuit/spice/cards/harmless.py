"""Only these cards, options and model types may reach ngspice. They are known to do nothing but describe a circuit.

They come from the source of ngspice 39 and 46. What a later version adds is refused until it is listed here.
"""

import re


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DEFINITIONS = (".subckt", ".ends", ".model", ".param", ".func", ".if", ".elseif", ".else", ".endif", ".nodeset")
SETTINGS = (".global", ".ic", ".temp", ".options", ".tran")

OUTPUTS = _words(
    ".save .probe .print .plot .meas .measure .four .width .title .op .ac .dc .noise .tf .pz .sens .disto .backanno"
)
"""These cards ask for analyses and output. They are left out, since a run sets its own transient and saved nodes."""

OPTIONS = _words(
    """abstol absdv acct autopartial badmos3 bypass chgtol convabsstep convlimit convstep cshunt defad defas defl defm
    defw epsmin gmin gminfactor gminsteps gshunt indverbosity itl1 itl2 itl3 itl4 itl5 itl6 klu klu_memgrow_factor
    lteabstol ltereltol ltetrtol maxevtiter maxopalter maxord method minbreak newtrunc noacct nodedamping noinit nomod
    noopalter noopiter nopage oldlimit pivrel pivtol ramptime reldv reltol rseries rshunt scale seed sparse srcsteps
    temp tnom trtol trytocompact vntol wnflag xmu xtrtol"""
)
"""Only the solver's options pass. Any other becomes an interpreter variable, which can name a file or program."""

MODEL_TYPES = _words(
    """r res c cap l ind d npn pnp njf pjf nmf pmf nhfet phfet nmos pmos vdmos vdmosn vdmosp sw csw vswitch iswitch
    urc ltra txl cpl
    aswitch astate capacitoric climit cmeter core d_dt delay divide gain hyst ilimit inductoric int lcouple limit lmeter
    memristor mult multi_input_pwl oneshot potentiometer pswitch pwl pwlts s_xfer sidiode sine slew square summer
    triangle zener"""
)
"""These types of model are harmless.

Left out are the code models that read files or run programs (filesource, table2d, xfer, d_process, d_cosim); all
digital ones, since ngspice joins them to analog nodes by including a file that a parameter names; CIDER's devices,
which read and write files; and ndev, which opens a socket.
"""

COMPILED_MODEL_TYPE = re.compile(r"(psp|r[23]_cmc|bsim(bulk|cmg|img)|hicum|ekv|asmhemt|mosvar|juncap)\w*|\w+va", re.I)
"""The usual names of Verilog-A models, which ngspice loads through OSDI. They only choose a refusal's words."""
