"""Stated limits, far above real use. Each is checked before anything of that size is built."""

MAX_FORMULA_LENGTH = 5_000
MAX_NESTING = 20
MAX_DEGREE = 10
MAX_COEFFICIENTS = 1_000
MAX_VARIANCE_PARAMETERS = 55
#: Random effects that are crossed with the largest grouping factor, and so need a dense matrix.
MAX_CROSSED_EFFECTS = 2_000
#: Bytes in any one array of a mixed model.
MAX_MIXED_MODEL_BYTES = 4 * 2**30
#: The CLR values of two features mirror each other, so their estimates have no mode.
MIN_FEATURES = 3
#: A term of more coefficients than this is most likely there only to be adjusted for.
MANY_COEFFICIENTS = 10
