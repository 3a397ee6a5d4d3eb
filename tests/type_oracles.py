"""A multitype DPP by direct sums over frequencies and by plain quadrature."""

import numpy as np
from scipy import linalg, spatial

import dppstat as dpp
from oracles import lattice, separated_sum


def coherences(model):
    return np.where(np.eye(len(model.models)), 1.0, model.coherence)


def on_bound(models, coherence, share=1.0):
    """With each alpha scaled until the largest eigenvalue is `share`."""
    roots = np.sqrt([member.spectral_density(0) for member in models.values()])
    matrix = np.where(np.eye(len(roots)), 1.0, coherence) * np.outer(roots, roots)
    factor = (share / np.linalg.eigvalsh(matrix)[-1]) ** (1 / next(iter(models.values())).dim)
    scaled = {label: x.replace(alpha=factor * x.alpha) for label, x in models.items()}
    return dpp.Multitype(scaled, coherence)


def typed_rows(model, pattern):
    return np.column_stack([pattern.points, [list(model.models).index(x) for x in pattern.marks]])


def torus_spectrum(model, sides, reach):
    """Frequencies, and Φ at each."""
    parts = [lattice(member, sides, reach) for member in model.models.values()]
    roots = np.sqrt([phi for _, phi in parts]).T
    kept = roots.max(axis=1) > 1e-7
    return parts[0][0][kept], (roots[:, :, None] * coherences(model) * roots[:, None])[kept]


def cosine_sum(frequencies, matrices, a, b):
    """Between rows whose last entry is the type."""
    total = np.zeros((len(a), len(b)))
    waves = [np.exp(2j * np.pi * x[:, :-1] @ frequencies.T).view(float) for x in (a, b)]
    for i, j in np.ndindex(matrices.shape[1:]):
        rows, columns = a[:, -1] == i, b[:, -1] == j
        weighted = waves[0][rows] * matrices[:, i, j].repeat(2)
        total[np.ix_(rows, columns)] = weighted @ waves[1][columns].T
    return total


def torus_kernel(model, reach):
    """J_t on the unit square's torus. Each pair's table of frequencies is of low rank."""
    k = np.arange(reach + 1)
    copies = np.outer(*[np.where(k > 0, 2, 1)] * 2)
    roots = np.sqrt([x.spectral_density(np.hypot(k, k[:, None])) for x in model.models.values()]).T
    values, vectors = np.linalg.eigh(roots[..., None] * coherences(model) * roots[..., None, :])

    def kernel(t, a, b):
        odds = vectors * (values / (1 - t * values))[..., None, :] @ vectors.swapaxes(2, 3)
        total = np.zeros((len(a), len(b)))
        for i, j in np.ndindex(odds.shape[2:]):
            rows, columns = a[:, -1] == i, b[:, -1] == j
            total[np.ix_(rows, columns)] = separated_sum(
                copies * odds[..., i, j], a[rows], b[columns]
            )
        return total

    return kernel


def periodic_log_likelihood(model, pattern, reach):
    sides, rows = np.ptp(pattern.window.bounds, axis=1), typed_rows(model, pattern)
    frequencies, phi = torus_spectrum(model, sides, reach)
    voids = np.eye(phi.shape[1]) - phi
    matrix = cosine_sum(frequencies, np.linalg.solve(voids, phi), rows, rows) / sides.prod()
    return np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(voids)[1].sum()


def gaussian_kernel(model, a, b):
    """For Gaussian types, √(φ_i φ_j) is a Gaussian too, with the mean of the squared scales."""
    rho, alpha = np.array([(x.intensity, x.alpha) for x in model.models.values()]).T
    squares = np.add.outer(alpha**2, alpha**2) / 2
    heights = coherences(model) * np.sqrt(np.outer(rho, rho))
    heights *= (np.outer(alpha, alpha) / squares) ** (model.dim / 2)
    pairs = np.ix_(a[:, -1].astype(int), b[:, -1].astype(int))
    distances = spatial.distance.cdist(a[:, :-1], b[:, :-1], "sqeuclidean")
    return heights[pairs] * np.exp(-distances / squares[pairs])


def gaussian_nystrom(model, pattern, nodes, weights):
    """log [det C(x, x) · P(the Palm process is empty)]."""
    types, rows = len(model.models), typed_rows(model, pattern)
    nodes = np.column_stack([np.tile(nodes, (types, 1)), np.arange(types).repeat(len(nodes))])
    roots = np.sqrt(np.tile(weights, types))
    factor = np.linalg.cholesky(gaussian_kernel(model, rows, rows))
    solved = linalg.solve_triangular(factor, gaussian_kernel(model, rows, nodes), lower=True)
    void = (solved.T @ solved - gaussian_kernel(model, nodes, nodes)) * np.outer(roots, roots)
    pivots = np.diag(linalg.cholesky(np.eye(len(void)) + void))
    return 2 * float(np.log(np.append(np.diag(factor), pivots)).sum())
