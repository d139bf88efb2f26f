"""From a file's format to a `Table`, or to arrays. A new format is one module here and an entry in `files.READERS`."""
