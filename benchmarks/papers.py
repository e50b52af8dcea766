"""Reproduces the five papers' experiments, and prints each paper's figure beside ours.

python benchmarks/papers.py             # a few minutes; every run is seeded
python benchmarks/papers.py --draw      # also redraws the pictures in docs/images
python benchmarks/papers.py sequential  # one experiment only
"""

import argparse
import io
from pathlib import Path

from experiments import (
    desynchronized,
    integrity,
    outliers,
    river,
    robust_smoothing,
    sequential,
    stable_smoothing,
)
from matplotlib.figure import Figure
from PIL import Image

EXPERIMENTS = {
    "desynchronized": desynchronized,
    "integrity": integrity,
    "sequential": sequential,
    "river": river,
    "outliers": outliers,
    "robust-smoothing": robust_smoothing,
    "stable-smoothing": stable_smoothing,
}
IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def save(figure: Figure, path: Path) -> None:
    """With a palette, which takes a third of the space."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    parser.add_argument("--draw", action="store_true", help="redraw the pictures")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in EXPERIMENTS:
            parser.error(f"no experiment is called {name}; choose from {', '.join(EXPERIMENTS)}")

    for name in arguments.names or EXPERIMENTS:
        figure = Figure(figsize=(9.0, 3.2), dpi=90, layout="constrained")
        rows = [("Figure", "Paper", "Ours"), *EXPERIMENTS[name].reproduce(figure)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, tuple("-" * width for width in widths))
        print(f"\n{name}\n")
        for row in rows:
            print("|", " | ".join(map(str.ljust, row, widths)), "|", flush=True)
        if arguments.draw and figure.axes:
            save(figure, IMAGES / f"papers-{name}.png")


if __name__ == "__main__":
    main()
