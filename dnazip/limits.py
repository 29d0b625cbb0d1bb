"""Bounds on what is read, checked before memory is set aside. See docs/reference/limits.md."""

LINE_BYTES = 1 << 27
HEADER_BYTES = 1 << 27
HEADER_LINES = 1 << 22
ALLELE_BYTES = 1 << 24
NAME_BYTES = 1 << 12
SAMPLES = 1 << 20
PANEL_SAMPLES = (1 << 15) - 1
POSITION = (1 << 40) - 1

WINDOW_RECORDS = 5 << 21
WINDOW_TEXT_BYTES = 1 << 28
WINDOW_COPIES = 1 << 20
WINDOW_CARRIERS = 1 << 28

GROUP_READS = 1 << 28
GROUP_BASES = 1 << 33

DIRECTORY_BYTES = 1 << 26
SECTIONS = 1 << 21
SECTION_BYTES = 1 << 29
