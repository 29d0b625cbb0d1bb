"""Reading archives into memory, for `dnazip.open`.

`archive.Archive` is the public object. It hands each query to the `reader.Reader` of its kind.
"""
