"""Stock Synthesis folders."""
