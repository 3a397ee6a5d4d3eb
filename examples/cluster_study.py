"""The simulation study of Møller and Vihrs (2022), section 5: Tables 2 and 3.

Each pattern's results are a file of their own, so an interrupted study resumes where it stopped.
"""

import argparse
import contextlib
import functools
import itertools
import json
from concurrent.futures import Executor
from pathlib import Path

import numpy as np
from tqdm import tqdm

import dppstat as dpp

FAMILIES = {
    "Ginibre": dpp.GinibreDPPThomas,
    "Gaussian": dpp.GaussianDPPThomas,
    "Thomas": dpp.Thomas,
}
Cell = tuple[float, float, float]  # parent intensity, cluster size, cluster scale


def replicate(
    n_sim: int, threads: int | None, job: tuple[Cell, str, int]
) -> dict[str, list[float]]:
    """For each wrong family, its p-value and its parent intensity over the true one."""
    cell, truth, index = job
    rng = np.random.default_rng(
        [*(round(1e6 * x) for x in cell), list(FAMILIES).index(truth), index]
    )
    pattern = FAMILIES[truth](*cell).sample(dpp.Box((0, 1), (0, 1)), rng=rng)
    results = {}
    for name in [name for name in FAMILIES if name != truth]:
        fit = dpp.fit(pattern, FAMILIES[name], threads=threads)
        test = dpp.envelope(pattern, fit, "J", n_sim, rng=rng, threads=threads, progress=False)
        results[name] = [test.p_value, fit.params["parent_intensity"] / cell[0]]
    return results


def study(
    cells: list[Cell], patterns: int, n_sim: int, folder: Path, executor: Executor | None = None
) -> None:
    """Run what the folder does not hold yet, and print the tables."""

    def path(cell: Cell, truth: str, index: int) -> Path:
        return folder / f"{'_'.join(map(str, cell))}_{truth}_{n_sim}_{index}.json"

    folder.mkdir(parents=True, exist_ok=True)
    jobs = [
        job
        for job in itertools.product(cells, FAMILIES, range(patterns))
        if not path(*job).exists()
    ]
    task = functools.partial(replicate, n_sim, 1 if executor else None)
    finished = executor.map(task, jobs) if executor else map(task, jobs)
    for job, results in zip(jobs, tqdm(finished, total=len(jobs), disable=None), strict=True):
        partial = path(*job).with_suffix(".partial")
        partial.write_text(json.dumps(results))
        partial.replace(path(*job))

    for cell in cells:
        print(f"\nρ_Y, γ, α = {cell}: {patterns} patterns, {n_sim} simulations a test")
        print(f"{'true':10}{'fitted':10}{'rejected':16}fitted ρ_Y / true ρ_Y")
        for truth, fitted in itertools.permutations(FAMILIES, 2):
            rows = np.array(
                [json.loads(path(cell, truth, i).read_text())[fitted] for i in range(patterns)]
            )
            shown = [
                f"{x.mean():.2f} ± {x.std() / np.sqrt(patterns):.2f}"
                for x in (rows[:, 0] <= 0.05, rows[:, 1])
            ]
            print(f"{truth:10}{fitted:10}{shown[0]:16}{shown[1]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parent-intensity", type=float, nargs="+", default=[10.0, 30.0, 50.0])
    parser.add_argument("--cluster-size", type=float, nargs="+", default=[10.0, 30.0, 50.0])
    parser.add_argument("--cluster-scale", type=float, nargs="+", default=[0.03, 0.04, 0.05])
    parser.add_argument("--patterns", type=int, default=100, help="for each cell and true model")
    parser.add_argument("--n-sim", type=int, default=1999, help="for each test")
    parser.add_argument("--output", type=Path, default=Path("output/cluster_study"))
    parser.add_argument("--scheduler", help="the address of a Dask scheduler to run on")
    run = parser.parse_args()
    cells = list(itertools.product(run.parent_intensity, run.cluster_size, run.cluster_scale))
    with contextlib.ExitStack() as stack:
        executor = None
        if run.scheduler:
            from distributed import Client

            executor = stack.enter_context(Client(run.scheduler)).get_executor()
        study(cells, run.patterns, run.n_sim, run.output, executor)


if __name__ == "__main__":
    main()
