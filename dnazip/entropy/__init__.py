"""Integer codes and entropy coders. Nothing here knows a file format."""
