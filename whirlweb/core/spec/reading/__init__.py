"""From the bytes of a YAML or VNN-LIB file to a checked document."""
