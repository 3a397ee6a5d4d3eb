"""The likelihood of a DPP restricted to a window, by plain Gauss rules and dense algebra.

A window here is a union of convex quadrilaterals, or a disc, so that product rules converge
geometrically for smooth kernels. Nothing is shared with the package but the kernel's formula.
"""

import numpy as np
import shapely
from scipy import interpolate, linalg, spatial

import dppstat as dpp


def rectangle(x0, x1, y0, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def turned(pieces, angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return [np.array(piece, dtype=float) @ turn for piece in pieces]


def comb(teeth, length, width=1.5, gap=1.0):
    """The pieces of a comb with a spine as wide as a tooth."""
    starts = (width + gap) * np.arange(teeth)
    spine = rectangle(0, starts[-1] + width, -width, 0)
    return [spine, *(rectangle(x, x + width, 0, length) for x in starts)]


class Pieces:
    """A `window` that is a union of quadrilaterals, with its Gauss rules."""

    def __init__(self, pieces, angle=0.0, box=False):
        self.pieces = turned(pieces, angle)
        union = shapely.union_all([shapely.Polygon(piece) for piece in pieces])
        union = shapely.transform(union, lambda xy: turned([xy], angle)[0])
        self.window = dpp.Polygon.from_shapely(union)
        if box:
            self.window = dpp.Box(*zip(self.window.low, self.window.high, strict=True))

    def rule(self, density):
        """With about `density` nodes to a unit of length."""
        nodes, weights = [], []
        for a, b, c, d in self.pieces:
            spans = [(b - a, c - d), (d - a, c - b)]
            (s, u), (t, v) = (gauss(density * np.linalg.norm(x, axis=1).max()) for x in spans)
            s, t = (x.ravel()[:, None] for x in np.meshgrid(s, t, indexing="ij"))
            along, across = (1 - t) * (b - a) + t * (c - d), (1 - s) * (d - a) + s * (c - b)
            nodes.append(a + s * (b - a) + t * across)
            area = np.abs(along[:, 0] * across[:, 1] - along[:, 1] * across[:, 0])
            weights.append(np.outer(u, v).ravel() * area)
        return np.vstack(nodes), np.concatenate(weights)


class Round:
    def __init__(self, radius):
        self.window = dpp.Disc((0, 0), radius)

    def rule(self, density):
        radius, nodes, weights = self.window.radius, [], []
        for r, w in zip(*gauss(density * radius), strict=True):
            count = int(5 * density * radius * r) + 8
            angles = 2 * np.pi * np.arange(count) / count + r
            nodes.append(radius * r * np.column_stack([np.cos(angles), np.sin(angles)]))
            weights.append(np.full(count, 2 * np.pi * radius**2 * r * w / count))
        return np.vstack(nodes), np.concatenate(weights)


def gauss(count):
    nodes, weights = np.polynomial.legendre.leggauss(int(count) + 3)
    return (nodes + 1) / 2, weights / 2


def tabulated(model, reach):
    """The kernel as a fast function of distance: a fine spline in √r."""
    roots = np.linspace(0, np.sqrt(reach), 6000)
    spline = interpolate.CubicSpline(roots, model.kernel(roots**2))
    return lambda r: spline(np.sqrt(r))


def nystrom(model, points, nodes, weights, retention=None, rough=False):
    """log [det C(x, x) · P(the Palm process is empty)], for the thinning by `retention`.

    For a `rough` kernel, plain quadrature converges slowly, since it misses the integrals of C²
    around the cusp. So these are taken from `exact_squares` instead.
    """
    kernel = tabulated(model, 1.01 * np.linalg.norm(np.ptp(np.vstack([points, nodes]), axis=0)))
    kept = np.ones(len(points)) if retention is None else retention(points)
    roots = np.sqrt(weights if retention is None else weights * retention(nodes))
    cross = kernel(spatial.distance.cdist(points, nodes)) * roots
    void = kernel(spatial.distance.cdist(nodes, nodes))
    void *= -roots[:, None] * roots
    value = float(np.log(kept).sum())
    if rough:
        single, double = exact_squares(kernel, points, rough)
        value += (single - np.square(cross).sum()) / model.intensity
        value -= (double - np.square(void).sum()) / 2
    factor = np.linalg.cholesky(kernel(spatial.distance.cdist(points, points)))
    solved = linalg.solve_triangular(factor, cross, lower=True) if len(points) else cross
    void += solved.T @ solved
    void[np.diag_indices_from(void)] += 1
    pivots = np.append(np.diag(factor), np.diag(linalg.cholesky(void, overwrite_a=True)))
    return value + 2 * float(np.log(pivots).sum())


def exact_squares(kernel, points, sides):
    """Σ ∫ C²(x − u) du and ∬ C² over the box from 0 to `sides`, by rules graded to a corner."""
    t, w = gauss(60)
    t, w = t**4, 4 * t**3 * w

    def quadrant(a, b, weight=1.0):
        return a * b * w @ (kernel(np.hypot(a * t[:, None], b * t)) ** 2 * weight) @ w

    width, height = sides
    single = sum(quadrant(a, b) for x, y in points for a in (x, width - x) for b in (y, height - y))
    return single, 4 * width * height * quadrant(width, height, np.outer(1 - t, 1 - t))


def separable_gaussian(model, points, sides, slope=0.0):
    """Exact for a Gaussian kernel in the box from 0 to `sides`, by eigenfunctions on each side.

    It is thinned by exp(slope · x), for the first coordinate x.
    """
    values, modes, matrix = np.ones(1), np.ones((len(points), 1)), model.intensity

    def along(a, b):
        return np.exp(-(((a[:, None] - b) / model.alpha) ** 2))

    volume = 1.0
    for axis, (x, side) in enumerate(zip(points.T, sides, strict=True)):
        t, w = gauss(3.5 * side / model.alpha + 10)
        t, w = t * side, w * side * np.exp(slope * t * side * (axis == 0))
        root, volume = np.sqrt(w), volume * w.sum()
        own, vectors = np.linalg.eigh(root[:, None] * along(t, t) * root)
        values = np.outer(values, own)
        first, second = np.nonzero(values > 1e-7 * values.max())
        values = values[first, second]
        modes = modes[:, first] * (along(x, t) * root @ vectors)[:, second]
        matrix = matrix * along(x, x)
    voids = 1 - model.intensity * values
    matrix = matrix + model.intensity**2 * modes / voids @ modes.T
    left_out = model.intensity * (volume - values.sum()) - slope * points[:, 0].sum()
    return np.linalg.slogdet(matrix)[1] + np.log(voids).sum() - left_out


def at_share(family, share, intensity=1.0, **shape):
    model = family.most_repulsive(intensity, **shape)
    return model.replace(alpha=share * model.alpha)


# For each family, its shape's name, the values to try, and below which of them the kernel is rough.
SHAPES = {
    dpp.Gaussian: (None, [], 0),
    dpp.Matern: ("nu", [0.05, 0.2, 0.5, 1, 2, 5, 30], 2),
    dpp.Cauchy: ("nu", [0.05, 0.2, 0.5, 1, 3, 30], 1),
    dpp.PowerExponential: ("nu", [0.3, 0.7, 1, 1.5, 3, 6, 20, 1000], 1.5),
    dpp.Bessel: ("sigma", [0, 0, 0.2, 1, 3, 30], 0),
}


def drawn_case(seed, area=(25, 70)):
    """A model of unit intensity, a pattern from it, its region, and whether the kernel is narrow.

    The reference can integrate a narrow or rough kernel only in an upright rectangle.
    """
    rng = np.random.default_rng(seed)
    family = list(SHAPES)[rng.integers(len(SHAPES))]
    name, values, smooth_from = SHAPES[family]
    shape = {name: float(rng.choice(values))} if name else {}
    share = rng.choice([0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 0.97, 0.995, 1, 1])
    model, side = at_share(family, share, **shape), np.sqrt(rng.uniform(*area))
    narrow = share < 0.55 or min(shape.values(), default=0) < smooth_from
    ell = [rectangle(0, 1.3, 0, 0.45), [(0, 0.45), (0.6, 0.45), (0.45, 1.3), (0, 1.2)]]
    regions = [
        lambda: Pieces([rectangle(0, 1.2 * side, 0, side / 1.2)], box=True),
        lambda: Pieces([rectangle(0, side**2 / 2, 0, 1.3)], box=True),
        lambda: Pieces([rectangle(0, side, 0, side)]),
        lambda: Pieces(side * np.array(ell), rng.uniform(0, 6)),
        lambda: Pieces(comb(3, side**2 / 6), rng.uniform(0, 6)),
        lambda: Round(side / 1.9),
    ]
    region = regions[rng.integers(3 if narrow else len(regions))]()
    return model, model.sample(region.window, edge="border", rng=rng), region, narrow


def case(seed, area=(25, 70)):
    """A model, a pattern and its log-likelihood."""
    model, pattern, region, narrow = drawn_case(seed, area)
    sides = tuple(region.window.sides) if narrow else False
    density = 6 if narrow else 5 if model.alpha > 0.7 * model.alpha_max else 7
    return model, pattern, nystrom(model, pattern.points, *region.rule(density), rough=sides)


def large_case(seed, counts=(300, 3000)):
    rng = np.random.default_rng(seed)
    model = at_share(dpp.Gaussian, rng.choice([0.6, 0.8, 0.95, 1]))
    count, aspect = np.exp(rng.uniform(*np.log(counts))), rng.choice([1, 4, 16])
    sides = np.sqrt([count * aspect, count / aspect])
    window = Pieces([rectangle(0, sides[0], 0, sides[1])]).window
    pattern = model.sample(window, rng=rng)
    return model, pattern, separable_gaussian(model, pattern.points, sides)


def best_of_grid(fit, edge, steps):
    """The highest log-likelihood on a grid over the whole family, and on a finer one at the fit."""
    family, intensity = type(fit.model), fit.params["intensity"]
    name, values, _ = SHAPES[family]
    own = fit.model.alpha / fit.model.alpha_max
    shares = np.linspace(0, 1, steps * (1 if name else 4) + 1)[1:] ** 0.8
    grid = [(share, value) for share in shares for value in set(values) or [None]]
    nearby = [None]
    if name:
        nearby = np.clip(fit.params[name] * np.array([0.8, 1, 1.25]), *family.shape_bounds[name])
    grid += [(min(own * x, 1), value) for x in (0.97, 0.99, 1, 1.01, 1.03) for value in nearby]
    models = (at_share(family, x, intensity, **({name: v} if name else {})) for x, v in set(grid))
    return max(model.log_likelihood(fit.pattern, edge=edge) for model in models)
