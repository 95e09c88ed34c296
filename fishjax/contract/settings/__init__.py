"""What a caller sets (priors, fixed values, bounds and starts), checked against a model."""
