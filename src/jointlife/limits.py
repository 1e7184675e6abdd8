"""Sizes beyond which jointlife refuses at once. All lie well above real use; docs/data.md lists them."""

FILE_BYTES = 2_000_000_000  # on disk, and unpacked
SMALL_FILE_BYTES = 20_000_000  # model files, mortality files and XTbML tables
ROWS = 20_000_000
COLUMNS = 1_000
CELLS = 1_000_000_000
LINES = 10_000_000  # of text, which is far slower to read than Parquet
LINE_BYTES = 10_000_000
# Life tables, scales and yield curves. Any Excel sheet has fewer rows.
RATES_ROWS = 1_100_000
RATES_CELLS = 30_000_000
RATES_TEXT_BYTES = 300_000_000
TOML_CHARACTERS = 200_000  # apart from comments, quoted text and spaces
TOML_DEPTH = 100
TOML_WORD = 200  # the characters of a number or a bare key
FIT_BYTES = 4_000_000_000  # all the arrays of a saved fit, unpacked
FIT_JSON_BYTES = 50_000_000  # its model and record
FIT_ID_BYTES = 1_000  # for each couple
DRAWS = 1_000_000  # all chains together
SCENARIOS = 10_000_000
RATE_TABLE_CELLS = 100_000
AGE = 130.0
TABLE_AGE = 2 * AGE  # the last age of a life table, which a rating may have shifted upward
BENEFIT = 1e15
YEARS = 200.0  # terms, deferrals, guarantees and durations
MULTIPLIER = 20  # of a rated life's mortality; beyond it, a percentage has probably lost its sign
YEARS_APART = 60  # for an age gap or an age shift
SIMULATED_LIVES = 5_000_000
