"""The sweep's time and memory, for the most repulsive Ginibre process in a square."""

import argparse
import resource
import time

from timing import UNIT, heading, row, show

import dppstat as dpp


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[1000, 5000, 20_000])
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    heading(
        "The sweep", "mean count", "points", "elapsed", "processor", "the process's peak memory"
    )
    for count in sorted(options.counts):
        model, start = dpp.Ginibre.most_repulsive(count), (time.perf_counter(), time.process_time())
        pattern = model.sample(UNIT, method="sweep", rng=0, threads=options.threads)
        times = time.perf_counter() - start[0], time.process_time() - start[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        row(count, len(pattern), *map(show, times), f"{peak:.0f} MB")


if __name__ == "__main__":
    main()
