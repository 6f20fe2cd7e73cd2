"""Sizes past which a file is refused. Real files are far below them."""

MIB = 1 << 20

#: Bytes of a file that is read whole, after decompression.
FILE_BYTES = 128 * MIB
#: Bytes of a series, which is streamed, after decompression.
SERIES_BYTES = 64 * 1024 * MIB
#: How many times its stored size a streamed file may expand to, once it is past `FILE_BYTES`.
EXPANSION = 500
#: Files in a folder or an archive, and the compressed bytes of an archive's files in memory.
MEMBERS = 500_000
ARCHIVE_BYTES = 1024 * MIB
#: Lines of a file that is read whole.
LINES = 5_000_000
#: Consecutive blank rows in a table. A spreadsheet may save 2**20 of them.
BLANK_ROWS = 1_100_000
#: Rows of a list of demands that are held at once, because they are not sorted by time.
HELD_ROWS = 30_000_000
LINE_CHARACTERS = 32 * MIB
#: Levels of nesting in YAML, JSON, GML, XML and DOT.
DEPTH = 64
#: Values in YAML (with aliases expanded), JSON, GML or DOT, elements in XML, cells in a workbook.
VALUES = 2_000_000
NODES = 10_000
LINKS = 100_000
