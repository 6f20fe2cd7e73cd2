"""Sizes past which a file is refused. Real files are far below them."""

MIB = 1 << 20

#: Bytes of a file that is read whole, after decompression.
FILE_BYTES = 128 * MIB
#: Bytes of a series, which is streamed, after decompression.
SERIES_BYTES = 64 * 1024 * MIB
#: How many times its stored size a streamed file may expand to, once it is past `FILE_BYTES`.
EXPANSION = 500
LINE_CHARACTERS = 64 * MIB
#: Levels of nesting in YAML, JSON, GML and XML.
DEPTH = 64
#: Values in a YAML or GML file, with aliases expanded, and elements in an XML file.
VALUES = 3_000_000
NODES = 10_000
LINKS = 200_000
