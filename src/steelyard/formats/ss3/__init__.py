"""Stock Synthesis 3.30 files. Their integer codes stop here."""
