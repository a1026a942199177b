"""The deck keywords that the built-in simulator honours, and those that are safe to pass over.

Any other keyword is refused or left to Flow, so physics is never dropped in silence.
"""

from surrowell.deck.shapes import SHAPES
from surrowell.reservoir.physics.saturation import END_POINTS, END_VALUES

GEOMETRY = frozenset("DX DY DZ DXV DYV DZV TOPS".split())
REGIONS = frozenset("SATNUM PVTNUM EQLNUM ROCKNUM".split())
OPERATIONS = frozenset(
    "ADD COPY EQUALS MULTIPLY MINVALUE MAXVALUE OPERATE OPERATER "
    "ADDREG COPYREG EQUALREG MULTIREG".split()
)
CELL_ARRAYS = REGIONS | frozenset(
    "ACTNUM PORO NTG PORV MULTPV PERMX PERMY PERMZ MULTX MULTY MULTZ PRESSURE SWAT SOIL SGAS RS RV "
    "FLUXNUM MULTNUM OPERNUM".split()
    + END_POINTS
    + END_VALUES
)
_MODEL = frozenset(
    "DIMENS SPECGRID METRIC FIELD OIL WATER GAS DISGAS VAPOIL BOX ENDBOX MINPV MINPORV PINCH "
    "GRIDUNIT NONNC DENSITY GRAVITY PVTW PVCDO PVDO PVTO PVDG PVTG ROCK ROCKOPTS SWOF SGOF SLGOF "
    "SWFN SGFN SOF2 SOF3 STONE STONE1 STONE2 TOLCRIT ENDSCALE SCALECRS SATOPTS EQUIL EQLOPTS "
    "RSVD RVVD PBVD PDVD PBUB AQUCT AQUTAB AQUFETP AQUANCON".split()
)
# These shape only the graph of cells or the initial state, which a short run of Flow then supplies.
FROM_FLOW = {
    "a corner-point grid": "COORD ZCORN COORDSYS GDORIENT GDFILE ADDZCORN",
    "faults": "FAULTS MULTFLT",
    "edited connections": "NNC EDITNNC EDITNNCR MULTREGT MULTREGP MINPVV PINCHREG PINCHNUM PINCHXY "
    "TRANX TRANY TRANZ MULTX- MULTY- MULTZ-",
    "binary includes": "IMPORT",
    "threshold pressures": "THPRES",
    "capillary pressure scaled to the initial water": "SWATINIT PPCWMAX",
}
_WITHOUT_PHYSICS = frozenset(
    "RUNSPEC GRID EDIT PROPS REGIONS SOLUTION SCHEDULE "
    "TITLE START ECHO NOECHO MESSAGES MSGFILE NOWARN WARN "
    "NOSIM NSTACK NUPCOL NUMRES MEMORY CPR IMPLICIT BLACKOIL CART PARALLEL MONITOR NOMONITO "
    "UNIFIN UNIFOUT FMTIN FMTOUT MULTOUT INIT GRIDFILE NOGGF NOINSPEC NORSSPEC SAVE FILLEPS "
    "GRIDOPTS MAPAXES MAPUNITS NEWTRAN UDQPARAM SKIP300 ENDSKIP COLUMNS FORMFEED DEBUG "
    "EXTRAPMS OPTIONS RTEMP RTEMPA RTEMPVD TEMPVD DATUM DATUMR TRACERS TRACER "
    "PETOPTS STCOND FULLIMP MULTSAVE MULTIN UNIFSAVE FMTSAVE INSPEC RSSPEC LICENSES NOHMD FMTHMD "
    "NARROW NODPPM".split()
)
_KNOWN = GEOMETRY | OPERATIONS | CELL_ARRAYS | _MODEL | _WITHOUT_PHYSICS

# The parser acts on these itself, by opening other files or running code.
UNSAFE_TO_PARSE = frozenset("IMPORT GDFILE RESTART PYINPUT PYACTION".split())

LACKING = {
    "hysteresis": "EHYSTR IMBNUM ISWL ISWCR ISWU ISGL ISGCR ISGU ISOWCR ISOGCR WAGHYSTR",
    "rock compaction": "ROCKCOMP ROCKTAB ROCK2D ROCK2DTR OVERBURD",
    "numerical or constant-flux aquifers": "AQUNUM AQUCON AQUFLUX",
    "end points by depth, or by a J-function": "ENPTVD ENKRVD ENPCVD JFUNC",
    "limits on vaporisation": "VAPPARS DRVDT DRVDTR DRSDTR DRSDTCON",
    "units other than metric and field": "LAB PVT-M",
    "actions in Python": "PYACTION",
    "polymer": "POLYMER PLYVISC PLYROCK PLYADS PLMIXPAR PLYMAX PLYSHLOG",
    "solvent": "SOLVENT",
    "storage in brine": "CO2STORE CO2STOR H2STORE",
    "decks that begin from a restart file": "RESTART",
    "gas that dead oil carries to the surface": "RSCONST RSCONSTT",
    "temperature": "THERMAL TEMP",
    "sources and open boundaries": "SOURCE BCCON BCPROP BC",
}

TIMES = ("TSTEP", "DATES")
# What a schedule says of wells, groups, networks, output and solver settings. The keywords of wells
# and groups that name them are found by their first letters.
_REPLACED_BY_A_PLAN = frozenset(
    "CECON CECONT CSKIN CPIFACT CPIFACTL WHISTCTL WPAVE WAPI WLIMTOL WDRILRES WORKLIM WSEGITER "
    "WCONINJ WELSOMIN WPOTCALC WSEGSOLV GUIDERAT GUIDECAL GCONTOL GUPFREQ PRIORITY DRILPRI QDRILL "
    "LIFTOPT VFPPROD VFPINJ VFPCHK VFPTABL BRANPROP NODEPROP NETBALAN NEFAC NCONSUMP NWATREM "
    "ACTIONX ENDACTIO EXIT UDQ UDT TUNING TUNINGDP TUNINGH TUNINGL TUNINGS NEXT NEXTSTEP ZIPPY2 "
    "ZIPP2OFF IMPES OPTIONS EXTRAPMS SKIPREST SUMTHIN OUTSOL MESSOPTS FILEUNIT FBHPDEF".split()
)


def is_cell_array(keyword: str) -> bool:
    return keyword in CELL_ARRAYS or keyword.startswith("FIP")  # regions for reports only


def is_supported(keyword: str) -> bool:
    sizes_a_table = keyword.endswith(("DIMS", "DIM"))
    only_reports = keyword.startswith(("RPT", "TVDP", "TBLK"))  # tracers change nothing
    return keyword in _KNOWN or sizes_a_table or is_cell_array(keyword) or only_reports


def is_known(keyword: str) -> bool:
    return is_supported(keyword) or keyword in SHAPES or bool(named(keyword, LACKING | FROM_FLOW))


def is_safe_to_drop(keyword: str) -> bool:
    """Whether a keyword of the schedule leaves the rock and fluids as they are."""
    names_wells_or_groups = keyword in SHAPES and keyword.startswith(("W", "G", "COMP"))
    is_output = keyword in _WITHOUT_PHYSICS or keyword.startswith("RPT")
    return names_wells_or_groups or is_output or keyword in _REPLACED_BY_A_PLAN


def named(keyword: str, groups: dict[str, str]) -> str:
    """What a keyword stands for, if it is in one of the groups."""
    return next((name for name, keywords in groups.items() if keyword in keywords.split()), "")
