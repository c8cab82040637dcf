"""Files: native projects, tables, saved results and Stock Synthesis folders."""
