"""Growth from tag recaptures."""
