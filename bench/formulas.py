"""The time of the formulas, for models on their bounds, in processor seconds."""

import time
from collections.abc import Callable

import numpy as np
from timing import heading, row

import dppstat as dpp

SQUARE = dpp.Box((-10, 10), (-10, 10))
TOWN = dpp.Polygon([(0, 0), (4, 0), (3, 3), (0, 2)])


def seconds(formula: Callable[..., object], *arguments: object) -> str:
    start = time.process_time()
    formula(*arguments)
    return f"{time.process_time() - start:.2f}"


def path_loss(x: np.ndarray) -> np.ndarray:
    return np.log1p(0.5**4 / np.square(x).sum(axis=1) ** 2)


def main() -> None:
    dpp.Gaussian(1, 0.3).f_function(1)  # loads SciPy
    columns = (
        "F at 513 radii",
        "S",
        "Laplace, 400 points",
        "variance, 400 points",
        "count, 9 points",
    )
    heading("A first call", "family", *columns)
    for family, shape in [
        (dpp.Gaussian, {}),
        (dpp.Matern, {"nu": 0.5}),
        (dpp.Cauchy, {"nu": 0.5}),
        (dpp.PowerExponential, {"nu": 5}),
        (dpp.Bessel, {"sigma": 1}),
        (dpp.Wendland, {}),
        (dpp.Jinc, {}),
        (dpp.Ginibre, {}),
    ]:
        model, r = family.most_repulsive(1, **shape), np.linspace(0, 2, 513)
        row(
            family.__name__,
            seconds(model.f_function, r),
            seconds(model.structure_factor, r),
            seconds(model.laplace_functional, path_loss, SQUARE),
            seconds(model.linear_variance, lambda x: x[:, 0], SQUARE),
            seconds(model.count_distribution, TOWN),
        )


if __name__ == "__main__":
    main()
