"""The options that the example scripts share."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt


def options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="use few simulations")
    parser.add_argument("--output", type=Path, default=Path("output"), help="a folder for figures")
    arguments = parser.parse_args()
    plt.rcParams["figure.constrained_layout.use"] = True
    return arguments


def save(path: Path) -> None:
    """Write the current figure."""
    path.parent.mkdir(parents=True, exist_ok=True)
    plt.savefig(path, dpi=110)
    plt.close()
    print(f"Wrote {path}")
