"""The Rao-Yu model as a textbook gives it: matrices of all rows by all rows, and a general-purpose optimiser."""

import numpy as np
from scipy.optimize import minimize


class DenseRaoYu:
    """Parameters are (σ², σu², ρ). `direct` is NaN outside the model."""

    def __init__(self, area, step, design, direct, variance, overlap):
        self.inside = ~np.isnan(direct)
        self.pick = np.eye(len(area))[self.inside]
        self.same = area[:, None] == area
        self.lag = np.abs(step[:, None] - step)
        self.design = design
        self.x = design[self.inside]
        self.y = direct[self.inside]
        sampling = self.same * float(overlap) ** self.lag * np.sqrt(np.outer(variance, variance))
        self.sampling = sampling[np.ix_(self.inside, self.inside)]

    def effects(self, parameters):
        area_variance, period_variance, rho = parameters
        return self.same * (area_variance + period_variance * rho**self.lag / (1 - rho**2))

    def matrices(self, parameters):
        total = self.effects(parameters)[np.ix_(self.inside, self.inside)] + self.sampling
        inverse = np.linalg.inv(total)
        covariance = np.linalg.inv(self.x.T @ inverse @ self.x)
        return total, inverse, covariance, inverse - inverse @ self.x @ covariance @ self.x.T @ inverse

    def height(self, parameters, restricted=True):
        total, _, covariance, projection = self.matrices(parameters)
        twice = np.linalg.slogdet(total)[1] + self.y @ projection @ self.y
        return -(twice - restricted * np.linalg.slogdet(covariance)[1]) / 2

    def peak(self, restricted=True, starts=(0.05, 0.5, 0.9)):
        found = [
            minimize(
                lambda point: -self.height(point, restricted),
                [0.5, 0.5 * (1 - rho**2), rho],
                method="SLSQP",
                jac="3-point",
                bounds=[(0, 100), (0, 100), (0, 0.98)],
                options={"ftol": 1e-13, "maxiter": 300},
            )
            for rho in starts
        ]
        return min(found, key=lambda each: each.fun).x

    def results(self, parameters, differences):
        total, inverse, covariance, projection = self.matrices(parameters)
        effects = self.effects(parameters)
        beta = covariance @ self.x.T @ inverse @ self.y
        residual = self.y - self.x @ beta
        taken = effects @ self.pick.T @ inverse
        left = np.eye(len(effects)) - taken @ self.pick

        # A complex step gives exact derivatives.
        count = 3 if parameters[1] > 0 and 0 < parameters[2] < 0.98 else 2
        slopes = [self.effects(np.array(parameters) + 1e-30j * axis).imag / 1e-30 for axis in np.eye(3)[:count]]
        moved = [projection @ self.pick @ slope @ self.pick.T for slope in slopes]
        doubt = np.linalg.inv([[np.trace(first @ second) / 2 for first in moved] for second in moved])
        shifts = [left @ slope @ self.pick.T for slope in slopes]
        g3 = sum(doubt[k, j] * shifts[k] @ inverse @ shifts[j].T for k in range(count) for j in range(count))
        products = left @ effects + left @ self.design @ covariance @ self.design.T @ left.T + 2 * g3

        values, vectors = np.linalg.eigh(total)
        precision = np.diag(inverse)
        leverage = np.diag(inverse - projection) / precision
        estimate = self.design @ beta + taken @ residual
        gap = self.y - estimate[self.inside]
        hat = np.eye(len(gap)) - self.sampling @ projection
        deviance = np.linalg.slogdet(2 * np.pi * self.sampling)[1] + gap @ np.linalg.solve(self.sampling, gap)
        return {
            "coefficients": beta,
            "coefficient_variance": np.diag(covariance),
            "estimate": estimate,
            "gamma": np.diag(taken @ self.pick),
            "products": products,
            "change": differences @ estimate,
            "change_mse": np.diag(differences @ products @ differences.T),
            "standardized": vectors @ (vectors.T @ residual / np.sqrt(values)),
            "leverage": leverage,
            "cooks_distance": (inverse @ residual) ** 2 * leverage / (precision * len(beta) * (1 - leverage) ** 2),
            "log_likelihood": -(np.linalg.slogdet(2 * np.pi * total)[1] + residual @ inverse @ residual) / 2,
            "caic": deviance + 2 * (3 + np.trace(hat)),
        }
