"""Recaptured fish, fish of known age and counts of returned tags. It may import `io.sheets`."""
