"""SS3 3.30 input files as SS3 reads them: its own codes, each value with its place in its file."""
