"""From SS3's files and codes to the named options of the specification."""
