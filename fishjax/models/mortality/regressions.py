"""Z as minus the slope of y, the log return rate, on x, the years at liberty.

Each estimator is a weighted sum of the log rates, so its standard error follows from its weights.
"""

import numpy as np
from jaxtyping import Float, Int

Column = Float[np.ndarray, " row"]
Groups = Int[np.ndarray, " row"]


def common_slope_weights(years: Column, experiment: Groups) -> Column:
    """One slope, with an intercept for each experiment: Σ d y / Σ d², where d is x less its group's mean."""
    spread = years - group_means(years, experiment)
    return spread / (spread @ spread)


def aasen_weights(years: Column, experiment: Groups, standard: int) -> Column:
    """Aasen (1964) moves each experiment's centroid onto the standard's own line, and fits one line to all.

    The slope within the experiments is then the common slope, and that between them is the standard's. So

        slope = (W common slope + B standard's slope) / (W + B)

    where W and B are the sums of squares of x within and between the experiments.
    """
    between = group_means(years, experiment) - years.mean()
    within = years - years.mean() - between
    own = np.where(experiment == standard, within, 0.0)
    return (within + (between @ between) * own / (own @ own)) / (within @ within + between @ between)


def aasen_adjusted(years: Column, log_rate: Column, experiment: Groups, standard: int) -> Column:
    """The log rates after that move."""
    own = experiment == standard
    line = np.polynomial.Polynomial.fit(years[own], log_rate[own], 1)
    return log_rate - group_means(log_rate, experiment) + line(group_means(years, experiment))


def pool_single_points(experiment: Groups) -> Groups:
    """Aasen treats the experiments that have one period each as a single experiment."""
    single = np.bincount(experiment)[experiment] == 1
    return np.where(single, experiment.max() + 1, experiment)


def residual_variance(years: Column, log_rate: Column, experiment: Groups) -> tuple[float, int]:
    """The variance of y about the parallel lines, and its degrees of freedom."""
    slope = common_slope_weights(years, experiment) @ log_rate
    level = log_rate - slope * years
    freedom = len(years) - len(np.unique(experiment)) - 1
    return (np.sum((level - group_means(level, experiment)) ** 2) / freedom if freedom else np.nan), freedom


def group_means(values: Column, group: Groups) -> Column:
    """For each row, the mean of its group."""
    return np.bincount(group, values)[group] / np.bincount(group)[group]
