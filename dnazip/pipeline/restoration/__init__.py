"""Writing what an archive holds, for `decompress` and `merge`."""
