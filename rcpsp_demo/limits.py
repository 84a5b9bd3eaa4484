"""The largest projects that the compiled code, with its 32-bit times, can be trusted with."""

MAX_ACTIVITIES = 2_500
MAX_BYTES = 20_000_000  # Of a file.
MAX_ARCS = MAX_BYTES // 2  # As many as a file can list.
MAX_RESOURCES = 32
MAX_TIME = 1_000_000
MAX_AMOUNT = 1_000_000_000
