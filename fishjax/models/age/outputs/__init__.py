"""What is reported of a stock, and how projections and closed loops carry it on."""
