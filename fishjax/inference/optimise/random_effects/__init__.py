"""Random effects integrated out by the Laplace approximation, with the searches and solves that it needs."""
