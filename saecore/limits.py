"""The largest inputs accepted. Each is checked before the memory that it guards is spent.

The table of limits in docs/data.md states them all, and a test keeps the two in step.
"""

FILE_BYTES = 500 * 10**6
UNPACKED_BYTES = 2 * 10**9
EXPANSION = 500
"""How many times its own size a file may take once unpacked and read."""
EXPANSION_FREE_BYTES = 400 * 10**6
"""What any file may take, however small it is."""
SHEET_CELLS = 60_000_000
READING_SECONDS = 30
"""Allowed to the separate process that reads a file, with more for each megabyte."""
READING_SECONDS_PER_MB = 5
AREAS = 500_000
UNITS = 10_000_000
COLUMNS = 5_000
COEFFICIENTS = 200
SAMPLED_AREAS = 50_000
"""Areas in a model fitted by MCMC, whose kept draws take 16 kB an area."""
SPATIAL_AREAS = 20_000
"""Areas on the map of one spatial model."""
SPATIAL_BAND = 20_000_000
"""Its areas times the width of its matrices' band. On a real map that width is about three times the root of areas."""
DOMAINS = 200
"""Values of the column named by `split_by`, each of which gets a model of its own."""
REPLICATES = 100_000
"""Of a bootstrap."""
LINES = 2 * UNITS
"""Of a text file, even if they are empty."""
ABSENT_CELLS = 20_000_000
"""Cells that rows shorter than the header lack, each of which takes memory but no room in the file."""

ANALYSIS_BYTES = 4 * 10**6
SERIES_DRAWN = 12
ANALYSIS_TABLES = 50_000
"""Sections, tables and lists in an analysis file. Each costs the parser far more than a plain value does."""
SETTING_DEPTH = 8
"""Sections, tables and lists within one another. No setting needs more than five."""
SETTING_DIGITS = 100
"""Digits of a whole number: room for any seed or area code."""
TERM_PARTS = 20
"""Parts between the colons of one covariate term."""

SHAPES_AT_A_POINT = 1_000
NEIGHBOUR_PAIRS = 250_000
NEIGHBOUR_PAIRS_AN_AREA = 10
"""The larger of these two limits holds. A real map has about three pairs an area."""
NESTED_RINGS = 100
"""Rings of one shape around one another: an island in a lake on an island has two."""
ABSENT_PROPERTIES = 10_000_000
"""Blank cells in the table of properties, where shapes lack the properties that others have."""

PIXELS = 100_000_000
"""Of a printed figure."""
