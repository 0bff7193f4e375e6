"""Draws the two plots of docs/performance.md from the tables on that page."""

from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).parents[1] / "docs"


def table(corner: str) -> tuple[list[str], dict[str, list[float]]]:
    """The column names and rows of the table whose first heading is `corner`."""
    text = (DOCS / "performance.md").read_text().split(f"| {corner} |", 1)[1].split("\n\n")[0]
    heading, _, *lines = (
        [cell.strip() for cell in it.strip("|").split("|")] for it in text.split("\n")
    )
    return heading, {name: [float(it.replace(",", "")) for it in cells] for name, *cells in lines}


def peers() -> None:
    names, rows = table("ms")
    figure, axes = plt.subplots(figsize=(8, 4.6), layout="tight")
    for column, (name, marker) in enumerate(zip(names, "osD", strict=True)):
        axes.plot([times[column] for times in rows.values()], list(rows), marker, label=name)
    axes.set(xscale="log", xlabel="milliseconds", title="A million metro trips")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(DOCS / "peers.png", dpi=100)


def space_and_time() -> None:
    _, rows = table("Layout")
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="tight")
    for name, (share, micros) in rows.items():
        axes.plot(share, micros, "o", color="C0")
        axes.annotate(name, (share, micros), xytext=(6, 3), textcoords="offset points", fontsize=8)
    axes.set(
        xlabel="size, % of the packed baseline", ylabel="µs for a windowed count", yscale="log"
    )
    axes.margins(0.25)
    axes.grid(alpha=0.3)
    figure.savefig(DOCS / "space-time.png", dpi=100)


if __name__ == "__main__":
    peers()
    space_and_time()
