"""The spatial Fay-Herriot model as a textbook has it, with full matrices, and maps to try it on."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from benchmarks.accuracy_spatial import random_pairs
from saecore.models.data import AreaData, Neighbourhood
from saecore.models.design import build_design


def weights_of(count, pairs):
    touching = np.zeros((count, count))
    touching[pairs[:, 0], pairs[:, 1]] = touching[pairs[:, 1], pairs[:, 0]] = 1
    np.fill_diagonal(touching, 0)
    return touching / np.maximum(touching.sum(1, keepdims=True), 1)


@dataclass
class Survey:
    """`y` is NaN where an area has no sample, and `x` where it has no covariate."""

    pairs: np.ndarray
    x: np.ndarray
    y: np.ndarray
    psi: np.ndarray

    @classmethod
    def drawn(cls, seed, count=40, correlation=0.6, variance=1.0, islands=2, unsampled=5, lacking=2):
        rng = np.random.default_rng(seed)
        pairs = random_pairs(rng, count - islands)
        x = rng.normal(size=count)
        psi = np.exp(rng.normal(-0.5, 0.8, count))
        spread = np.eye(count) - correlation * weights_of(count, pairs)
        effects = np.linalg.solve(spread, np.sqrt(variance) * rng.normal(size=count))
        y = 10 + 2 * x + effects + np.sqrt(psi) * rng.normal(size=count)
        y[count - 1 - unsampled * np.arange(unsampled)] = np.nan
        x[:lacking] = y[:lacking] = np.nan
        return cls(pairs, x, y, psi)

    @property
    def rows(self):
        return np.flatnonzero(~np.isnan(self.x))

    def data(self):
        rows = self.rows
        design = build_design([self.x[rows]], ["x"], ~np.isnan(self.y[rows]), True)
        neighbours = Neighbourhood(len(self.x), self.pairs, rows)
        return AreaData.of(design, self.y[rows], self.psi[rows], neighbours=neighbours)


class Dense:
    def __init__(self, survey, method):
        self.survey = survey
        self.restricted = method == "reml"
        self.inside = ~np.isnan(survey.y)
        self.identity = np.eye(len(survey.y))
        self.w = weights_of(len(survey.y), survey.pairs)
        self.s = self.identity[self.inside]
        self.z = np.where(np.isnan(survey.x)[:, None], 0, np.column_stack([np.ones(len(survey.x)), survey.x]))
        self.x = self.z[self.inside]
        self.y = survey.y[self.inside]
        self.r = np.diag(survey.psi[self.inside])

    def unit(self, rho):
        root = np.linalg.inv(self.identity - rho * self.w)
        return root @ root.T

    def height(self, variance, rho, unit=None):
        unit = self.unit(rho) if unit is None else unit
        v = variance * self.s @ unit @ self.s.T + self.r
        inverse = np.linalg.inv(v)
        information = self.x.T @ inverse @ self.x
        residual = self.y - self.x @ np.linalg.solve(information, self.x.T @ inverse @ self.y)
        twice = np.linalg.slogdet(v)[1] + residual @ inverse @ residual
        return -(twice + self.restricted * np.linalg.slogdet(information)[1]) / 2

    def profile(self, rho):
        """The greatest height at this ρ, and its log σ²."""
        unit = self.unit(rho)
        found = minimize_scalar(
            lambda log: -self.height(np.exp(log), rho, unit), bounds=(-20, 4), options={"xatol": 1e-7}
        )
        return -found.fun, found.x

    def peak(self, correlations=15):
        """The greatest height, with its σ² and ρ."""
        grid = np.tanh(np.linspace(-1, 1, correlations) * np.arctanh(0.999)).clip(-0.999, 0.999)
        _, log, rho = max((*self.profile(rho), rho) for rho in grid)
        found = minimize(
            lambda point: -self.height(np.exp(point[0]), point[1]),
            [log, rho],
            method="Nelder-Mead",
            bounds=[(-25, 5), (-0.999, 0.999)],
            options={"xatol": 1e-7, "fatol": 1e-10},
        )
        return -found.fun, np.exp(found.x[0]), found.x[1]

    def figures(self, variance, rho):
        s, x, z, w = self.s, self.x, self.z, self.w
        c = self.unit(rho)
        g = variance * c
        v = s @ g @ s.T + self.r
        inverse = np.linalg.inv(v)
        q = np.linalg.inv(x.T @ inverse @ x)
        beta = q @ x.T @ inverse @ self.y
        residual = self.y - x @ beta
        hat = inverse @ x @ q @ x.T @ inverse
        p = inverse - hat
        b = g @ s.T @ inverse
        m = self.identity - b @ s

        slope = 2 * rho * w.T @ w - w - w.T
        turn = -c @ slope @ c
        first = [c, variance * turn][: 2 if variance > 0 and abs(rho) < 0.999 else 1]
        second = [[0 * c, turn], [turn, 2 * variance * (c @ slope @ c @ slope @ c - c @ w.T @ w @ c)]]
        v_k = [s @ each @ s.T for each in first]
        j = np.linalg.inv([[np.trace(p @ one @ p @ other) / 2 for one in v_k] for other in v_k])
        bias = -j @ [np.trace(hat @ each) for each in v_k] / 2 * (not self.restricted)
        f = [m @ each @ s.T for each in first]
        both = list(np.ndindex(j.shape))
        g1 = m @ g
        g2 = m @ z @ q @ z.T @ m.T
        g3 = np.diag(sum(j[k, n] * f[k] @ inverse @ f[n].T for k, n in both))
        middle = sum(j[k, n] * second[k][n] / 2 for k, n in both) + np.tensordot(bias, first, 1)
        g4 = np.diag(m @ middle @ m.T)

        values, vectors = np.linalg.eigh(v)
        diagonal = np.diag(inverse)
        leverage = np.diag(hat) / diagonal
        of_synthetic = z @ q @ x.T @ inverse
        miss = of_synthetic @ s - self.identity
        rows = self.survey.rows
        return {
            "beta": beta,
            "beta_variance": np.diag(q),
            "estimate": (z @ beta + b @ residual)[rows],
            "gamma": np.diag(b @ s)[rows],
            "mse": (np.diag(g1 + g2) + 2 * g3 - np.minimum(g4, np.diag(g1) / 2 + 2 * g3))[rows],
            "joint": (g1 + g2)[np.ix_(rows, rows)],
            "synthetic_mse": np.diag(miss @ g @ miss.T + of_synthetic @ self.r @ of_synthetic.T)[rows],
            "standardized": vectors @ (vectors.T @ residual / np.sqrt(values)),
            "prediction": x @ beta / np.sqrt(np.diag(v)),
            "leverage": leverage,
            "cooks": (inverse @ residual) ** 2 * leverage / (diagonal * x.shape[1] * (1 - leverage) ** 2),
            "log_likelihood": -(np.linalg.slogdet(2 * np.pi * v)[1] + residual @ inverse @ residual) / 2,
        }
