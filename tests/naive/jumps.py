"""The jump-diffusion model in NumPy, from the paper's printed formulas, and a plain Gibbs sampler of it."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import log_ndtr, ndtri_exp

DAY, MONTH = 1 / 252, 1 / 12


def expected_diffusion(kappa, theta, span, v):
    a = (1 - np.exp(-kappa * span)) / (kappa * span)
    return a * v + theta * (1 - a)


def eq_18(kappa, theta, v):
    return -(kappa * MONTH + np.exp(-kappa * MONTH) - 1) * (v - theta) / (kappa**2 * MONTH) - MONTH * theta / 2


def eq_15(alpha, beta, floor, size, intensity):
    c = (np.exp((beta - alpha) * MONTH) - 1) / (MONTH * (beta - alpha)) * size
    return c * intensity + alpha * floor / (beta - alpha) * (c - size)


def eq_20(alpha, beta, floor, size, intensity):
    k = beta - alpha
    curve = (np.exp(k * MONTH) - 1 - MONTH * k) / (k**2 * MONTH)
    return (-curve * (intensity + alpha * floor / k) + alpha * floor / k * MONTH / 2) * size


def intensity_of(parameters, jumped):
    _, _, alpha, beta, floor, _ = parameters
    return floor + lfilter([beta], [1, -np.exp(-alpha * DAY)], jumped * 1.0)


def fitted_implied(parameters, paths, intensity, size_scale=1.0):
    """Eq. 21, with gamma = -g and omega = -w. `parameters` are kappa, theta, alpha, beta, lambda_inf and E z^2."""
    (kappa, theta), (v, g, w) = parameters[:2], paths
    jump = eq_15(*parameters[2:], intensity) - w * eq_20(*parameters[2:], intensity)
    return expected_diffusion(kappa, theta, MONTH, v) - g * eq_18(kappa, theta, v) + size_scale * jump


def errors_of(parameters, paths, sizes, series, size_scale=1.0):
    """(6, day): the innovations of v, g and w, which are zero on the first day, and the errors of BV, IV, RV - BV."""
    (kappa, theta), (bv, implied, excess) = parameters[:2], series
    errors = np.zeros((6, len(bv)))
    errors[0, 1:] = paths[0, 1:] - theta - np.exp(-kappa * DAY) * (paths[0, :-1] - theta)
    errors[1:3, 1:] = paths[1:, 1:] - paths[1:, :-1]
    errors[3] = bv - expected_diffusion(kappa, theta, DAY, paths[0])
    errors[4] = implied - fitted_implied(parameters, paths, intensity_of(parameters, sizes > 0), size_scale)
    errors[5] = excess - sizes
    return errors


def log_arrivals(parameters, jumped):
    chance = np.minimum((intensity_of(parameters, jumped) - parameters[3] * jumped) * DAY, 0.99)
    return np.log(np.where(jumped, chance, 1 - chance)).sum()


def log_evidence(excess, spread, mean_size):
    """The exponentially modified normal density over the normal one."""
    u = excess / spread - spread / mean_size
    return np.log(spread / mean_size * np.sqrt(2 * np.pi)) + u**2 / 2 + log_ndtr(u)


def positive_normals(mean, spread, rng):
    return mean - spread * ndtri_exp(np.log(rng.random(np.shape(mean))) + log_ndtr(mean / spread))


class Gibbs:
    """Each unknown given all the others, as in the paper's Appendix B, with alternate days drawn at once.

    `series` is (market, 3, day), `paths` the same, `parameters` (market, 6) and `covariances` (6, market, market).
    """

    def __init__(self, series, priors, parameters, paths, sizes, covariances, rng):
        self.series, self.priors, self.rng = series, priors, rng
        self.parameters, self.paths, self.sizes = parameters.copy(), paths.copy(), sizes.copy()
        self.precisions, self.steps = np.linalg.inv(covariances), 0.1 * parameters
        self.errors = np.array([self._errors(i, parameters[i], sizes[i]) for i in range(len(series))])

    def sweep(self, adapt=False):
        markets, _, days = self.series.shape
        for i in range(markets):
            variances = 1 / self.precisions[:, i, i, None]
            means = self.errors[i] - variances * np.einsum("em,met->et", self.precisions[:, i], self.errors)
            self._draw_paths(i, means, variances)
            self._draw_jumps(i, means, variances)
            self._draw_parameters(i, means, variances, adapt)
            self.errors[i] = self._errors(i, self.parameters[i], self.sizes[i])
        for e in range(6):
            scale = np.diag([p.weight * p.spreads[e] ** 2 for p in self.priors])
            freedom = round(self.priors[0].weight) + markets - 1 + days - (e < 3)
            root = np.linalg.cholesky(np.linalg.inv(scale + self.errors[:, e] @ self.errors[:, e].T))
            normals = root @ self.rng.standard_normal((markets, freedom))
            self.precisions[e] = normals @ normals.T

    def premium(self, i):
        p, (v, g, w) = self.parameters[i], self.paths[i]
        return -g * eq_18(*p[:2], v) - w * eq_20(*p[2:], intensity_of(p, self.sizes[i] > 0))

    def _errors(self, i, parameters, sizes):
        return errors_of(parameters, self.paths[i], sizes, self.series[i])

    def _draw_paths(self, i, means, variances):
        p, paths = self.parameters[i], self.paths[i]
        intensity = intensity_of(p, self.sizes[i] > 0)
        for k in range(3):
            implied = fitted_implied(p, paths + np.eye(3)[k, :, None], intensity) - fitted_implied(p, paths, intensity)
            bv, keep = (expected_diffusion(p[0], 0, DAY, 1), np.exp(-p[0] * DAY)) if k == 0 else (0, 1)
            own = np.full(paths.shape[1], 1 / variances[k, 0])
            own[0] = self.priors[i].starts[k] ** -2
            precision = own + np.append(keep**2 * own[1:], 0) + bv**2 / variances[3] + implied**2 / variances[4]
            for days in (slice(0, None, 2), slice(1, None, 2)):
                pulls = (self._errors(i, p, self.sizes[i]) - means) / variances
                pulls[k, 0] = paths[k, 0] * own[0]
                slope = np.append(keep * pulls[k, 1:], 0) - pulls[k] + bv * pulls[3] + implied * pulls[4]
                paths[k, days] = positive_normals(
                    (paths[k] + slope / precision)[days], precision[days] ** -0.5, self.rng
                )

    def _log_likelihood(self, i, parameters, sizes, means, variances):
        misfit = (self._errors(i, parameters, sizes) - means) ** 2 / variances
        return log_arrivals(parameters, sizes > 0) - misfit[:5].sum() / 2

    def _draw_jumps(self, i, means, variances):
        p, sizes, spread = self.parameters[i], self.sizes[i], variances[5, 0] ** 0.5
        excess, mean_size = self.series[i, 2] - means[5], p[5] / DAY
        drawn = positive_normals(excess - spread**2 / mean_size, spread, self.rng)
        evidence, base = log_evidence(excess, spread, mean_size), np.log(min(p[4] * DAY, 0.5))
        proposed = self.rng.logistic(size=len(sizes)) < evidence + base
        present = self._log_likelihood(i, p, sizes, means, variances)
        for t in np.flatnonzero(proposed != (sizes > 0)):
            trial = sizes.copy()
            trial[t] = proposed[t]
            new = self._log_likelihood(i, p, trial, means, variances)
            if np.log(self.rng.random()) < new - present - (base if proposed[t] else -base):
                sizes[t], present = trial[t], new
        sizes[:] = np.where(sizes > 0, drawn, 0)

    def _draw_parameters(self, i, means, variances, adapt):
        prior, sizes = self.priors[i], self.sizes[i]

        def log_posterior(p):
            if p.min() <= 0 or p[3] >= p[2] or p[0] * DAY >= 1:
                return -np.inf
            size = -(prior.size_shape + 1 + (sizes > 0).sum()) * np.log(p[5])
            size -= (prior.size_rate + sizes.sum() * DAY) / p[5]
            normal = -(((p[:5] - prior.normal[0]) / prior.normal[1]) ** 2).sum() / 2
            return size + normal + self._log_likelihood(i, p, sizes, means, variances)

        present = log_posterior(self.parameters[i])
        for k in range(6):
            trial = self.parameters[i] + np.eye(6)[k] * self.steps[i] * self.rng.standard_normal()
            new = log_posterior(trial)
            if accepted := np.log(self.rng.random()) < new - present:
                self.parameters[i], present = trial, new
            if adapt:
                self.steps[i, k] *= np.exp(0.3 * (accepted - 0.4))
