"""What is known about parameter types. A type that is not listed passes through unchanged."""

POSITIONS = ("STAX", "STAY", "STAZ")
VELOCITIES = ("VELX", "VELY", "VELZ")
SEASONAL = tuple(f"A{n}{wave}{axis}" for n in "12" for wave in ("COS", "SIN") for axis in "XYZ")
GEOCENTRE = ("XGC", "YGC", "ZGC")
ORIENTATION = ("XPO", "YPO", "XPOR", "YPOR", "UT", "UT1", "LOD")
GRAVITY = ("CN", "SN")  # degree in the site field, order in the solution field

# One value serves all inputs of a stack, whatever their epochs. Other types match by epoch.
STATIC = (
    *POSITIONS,
    *VELOCITIES,
    *SEASONAL,
    *GEOCENTRE,
    *GRAVITY,
    *("RS_RA", "RS_DE", "RS_PL", "RS_RAR", "RS_DER"),
    *("SATA_X", "SATA_Y", "SATA_Z", "AXI_OF"),
)

# Parameters are held in the units of SINEX, so that no digit changes on the way in or out.
_TYPES_BY_UNIT = {
    "m": (
        *POSITIONS,
        *SEASONAL,
        *GEOCENTRE,
        *("SAT__X", "SAT__Y", "SAT__Z", "SATA_X", "SATA_Y", "SATA_Z", "AXI_OF", "RBIAS", "ZBIAS"),
        *("TROTOT", "TRODRY", "TROWET", "TGNTOT", "TGNWET", "TGNDRY", "TGETOT", "TGEWET", "TGEDRY"),
    ),
    "m/y": VELOCITIES,
    "m/s": ("SAT_VX", "SAT_VY", "SAT_VZ"),
    "m/s2": ("SATYBI",),
    "mas": ("XPO", "YPO", "NUT_LN", "NUT_OB", "NUT_X", "NUT_Y"),
    "ma/d": ("XPOR", "YPOR", "NUTRLN", "NUTROB", "NUTR_X", "NUTR_Y"),
    "ms": ("UT", "UT1", "LOD", "TBIAS"),
    "rad": ("RS_RA", "RS_DE", "RS_PL"),
    "rd/y": ("RS_RAR", "RS_DER"),
    "ppb": ("SBIAS",),
    "": GRAVITY,
}
UNITS = {kind: unit for unit, kinds in _TYPES_BY_UNIT.items() for kind in kinds}

YEAR_S = 365.25 * 86400
