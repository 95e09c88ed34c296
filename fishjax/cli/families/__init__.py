"""A module for each family, whose `Spec` reads its data and reports its results. None imports JAX."""
