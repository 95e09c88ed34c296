"""The tables and settings of an age-structured assessment. It may import `io.sheets` and `io.stock`."""
