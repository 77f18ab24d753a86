"""What becomes of each of the engine's commands, options and classes. Whatever is not listed is refused."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# They solve, report, draw or write. The circuit is the same without them.
SKIPPED_COMMANDS = _words(
    """
    save show plot export visualize dump help comhelp about ? get panel formedit fileedit quit reset init sample next
    voltages currents powers seqvoltages seqcurrents seqpowers losses phaselosses cktlosses totals totalpowers classes
    userclasses zsc zsc10 zsc012 zscrefresh ysc puvoltages varvalues varnames variable vdiff nodediff nodelist summary
    interpolate top di_plot comparecases yearlycurves closedi addbusmarker clearbusmarkers uuids pstcalc relcalc
    cleanup finishtimestep buildy makebuslist reprocessbuses calcincmatrix calcincmatrix_o refine_buslevels
    calclaplacian exportoverloads exportvviolations allpceatbus allpdeatbus giscoords solveall wait rotate alignfile
    cvrtloadshapes _initsnap _solvenocontrol _samplecontrols _docontrolactions _showcontrolqueue _solvedirect
    _solvepflow
    """
)
# These change a snapshot. Any other option is skipped, unless its value is refused below.
PASSED_OPTIONS = _words(
    """
    voltagebases defaultbasefrequency basefrequency frequency loadmult genmult earthmodel longlinecorrection
    controlmode allocationfactors cfactors year %growth maxiterations maxcontroliter tolerance
    """
)
# By option: the first letter of the value that is refused, and what that would be.
REFUSED_OPTIONS = {"cktmodel": ("p", "a positive-sequence model"), "loadmodel": ("a", "every load as an admittance")}

# Of no use to a power flow.
SKIPPED_CLASSES = _words("monitor energymeter sensor")
SHAPE_CLASSES = _words("loadshape tshape priceshape growthshape xycurve spectrum")
PROTECTION = _words("fuse relay recloser")
PASSED_CLASSES = (
    _words("linecode wiredata cndata tsdata linespacing linegeometry xfmrcode tcc_curve dynamicexp swtcontrol")
    | _words("vsource line transformer autotrans reactor capacitor fault regcontrol capcontrol")
    | _words("load generator pvsystem storage")
    | SHAPE_CLASSES
    | PROTECTION
)
CLASS_FIXES = {
    "invcontrol": "Remove it, take the inverters over with cosim init --own, and give them its curve as volt_var.",
    "expcontrol": "Remove it, take the inverters over with cosim init --own, and give them a curve as volt_var.",
    "storagecontroller": "Remove it. A battery that control may use belongs in a microgrid.",
    "indmach012": "Describe the motor as a load.",
}

LIBRARY_PROPERTIES = _words("usermodel shaftmodel dynadll")
# They would write a file, or map one into memory.
SKIPPED_PROPERTIES = _words("debugtrace memorymapping")
FILE_PROPERTIES = _words("csvfile sngfile dblfile pqcsvfile")
