"""Replays the birth sampler's decisions against conditioning on all points with a summed kernel."""

import itertools

import numpy as np
from scipy import linalg

import dppstat as dpp
from dppstat.sampling._births import flat_births, ginibre_births, sphere_births, typed_births
from oracles import cube, lattice, separated_sum

# Each stretch of τ is judged near its end, where screening is worst.
STRETCHES = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.93, 0.99, 0.999, 1])
GAPS = np.append(0, np.geomspace(1e-8, 100, 121))


def torus_kernel(model, reach):
    """J_t on the unit torus, as the cosine sum of φ/(1 − tφ)."""
    frequencies, phi = lattice(model, np.ones(model.dim), reach)
    half = np.flatnonzero(phi[len(phi) // 2 :] > 1e-11) + len(phi) // 2

    def kernel(t, a, b):
        weights = np.where(frequencies[half].any(axis=1), 2, 1) * phi[half] / (1 - t * phi[half])
        first, second = (2 * np.pi * x @ frequencies[half].T for x in (a, b))
        return (
            np.cos(first) * weights @ np.cos(second).T + np.sin(first) * weights @ np.sin(second).T
        )

    return kernel


def rough_torus_kernel(model, reach):
    """C over its images, plus the cosine sum of tφ²/(1 − tφ), whose terms are of low rank."""
    k = np.arange(reach + 1)
    phi, copies = model.spectral_density(np.hypot(k, k[:, None])), np.where(k > 0, 2, 1)

    def kernel(t, a, b):
        lags = (a[:, None] - b + 0.5) % 1 - 0.5
        images = np.indices((3, 3)).reshape(2, -1).T - 1
        total = sum(np.exp(-np.linalg.norm(lags + i, axis=2) / model.alpha) for i in images)
        total *= model.intensity
        return total + separated_sum(np.outer(copies, copies) * t * phi**2 / (1 - t * phi), a, b)

    return kernel


def sphere_kernel(model):
    values = model.eigenvalues
    copies = 2 * np.arange(len(values)) + 1
    series = np.polynomial.legendre.legval
    return lambda t, a, b: series(a @ b.T, copies * values / (1 - t * values)) / (4 * np.pi)


def ginibre_kernel(model):
    def kernel(t, a, b):
        z, w = (x @ [1, 1j] / model.alpha for x in (a, b))
        phase = np.outer(z, w.conj()) - (np.abs(z[:, None]) ** 2 + np.abs(w) ** 2) / 2
        return model.intensity * np.exp(phase) / (1 - t * model.repulsiveness)

    return kernel


def wrong_decisions(model, kernel, probes, given=None, narrowing=1.0, seed=0):
    """An upper bound of the chance, per point, that a proposal is decided wrongly."""
    rng = np.random.default_rng(seed)
    if isinstance(model, dpp.sphere.SphericalDPP):
        births = sphere_births(model._spectrum(1e-8 * model.mean_count), dpp.Sphere())
    elif isinstance(model, dpp.Ginibre):
        births = ginibre_births(model._radial, cube(2))
    elif isinstance(model, dpp.Multitype):
        matrix = model._member(model._groups[0])
        births = typed_births(matrix, cube(model.dim), np.ones(model.dim), 1)
    else:
        births = flat_births(model._radial, cube(model.dim), "periodic", 1, given)
    process = births.space.births(births.screening.table, births.margins / narrowing, births.peak)
    spacing, peak, total = births.spacing, births.peak, 0.0
    ends = np.unique(np.minimum(STRETCHES, peak))
    for start, end in itertools.pairwise(ends):
        tau = end - 0.1 * (end - start)
        points = births.process().simulate(seed, int(1e4 * tau), 1, 1)[0]
        points = points[rng.random(len(points)) < tau / peak]
        points = points if given is None else np.vstack([births.given, points])
        places = births.space.uniform(probes, rng)
        if isinstance(model, dpp.Ginibre):  # far from the seam, which the plane does not have
            places = 0.45 * np.array(births.space.sides) + 0.1 * places
        shares, units = np.array(births.screening.table.shares), spacing
        kinds = np.zeros(probes, dtype=int)
        if len(shares) > 1:
            kinds = rng.choice(len(shares), probes, p=shares)
            places, units = np.column_stack([places, kinds]), [*[spacing] * model.dim, 1]
        x, y = points * units, places * units
        matrix = kernel(tau / peak, x, np.vstack([x, y]))
        factor = linalg.cholesky(matrix[:, : len(x)], lower=True)
        taken = np.abs(linalg.solve_triangular(factor, matrix[:, len(x) :], lower=True)) ** 2
        firsts = np.unique(kinds, return_index=True, return_inverse=True)[1:]
        diagonal = np.diag(kernel(tau / peak, y[firsts[0]], y[firsts[0]])).real[firsts[1]]
        exact = diagonal - taken.sum(axis=0)
        exact *= spacing**model.dim / peak / shares[kinds]
        for sign in (1, -1):  # marks above the exact rate must fail, and those below pass
            wrong = np.arange(probes)
            total += GAPS[1] * (end - start) / peak
            for gap, wider in itertools.pairwise(GAPS[1:]):
                marks = exact[wrong] + sign * gap
                accepted = process.decide(points, -np.log1p(-tau), places[wrong], marks) > 0
                wrong = wrong[(accepted == (sign > 0)) & (marks > 0)]
                total += len(wrong) / probes * (wider - gap) * (end - start) / peak
    return total
