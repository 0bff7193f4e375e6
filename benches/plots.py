"""Draws the two plots of docs/performance.md from the tables on that page."""

from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).parents[1] / "docs"
DOTS_PER_INCH = 100
ENGINE_MARKERS = ["o", "s", "D"]


@dataclass
class Table:
    """A Markdown table of numbers, whose first column names the rows."""

    columns: list[str]
    rows: dict[str, list[float]]


def split_cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip("|").split("|")]


def read_table(first_heading: str) -> Table:
    """Reads the table of performance.md that begins with `first_heading`."""
    page = (DOCS / "performance.md").read_text()
    _, rest_of_page = page.split(f"| {first_heading} |", 1)
    table = rest_of_page.split("\n\n")[0]
    headings, _separator, *lines = table.split("\n")
    rows = {}
    for line in lines:
        name, *cells = split_cells(line)
        rows[name] = [float(cell.replace(",", "")) for cell in cells]
    return Table(columns=split_cells(headings), rows=rows)


def plot_peers() -> None:
    """Plots each engine's time for each question."""
    table = read_table("ms")
    questions = list(table.rows)
    figure, axes = plt.subplots(figsize=(8, 4.6), layout="tight")
    for column, (engine, marker) in enumerate(zip(table.columns, ENGINE_MARKERS, strict=True)):
        milliseconds = [row[column] for row in table.rows.values()]
        axes.plot(milliseconds, questions, marker, label=engine)
    axes.set(xscale="log", xlabel="milliseconds", title="A million metro trips")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(DOCS / "peers.png", dpi=DOTS_PER_INCH)


def plot_space_and_time() -> None:
    """Plots each layout's time for a count against its size."""
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="tight")
    for layout, (size, micros) in read_table("Layout").rows.items():
        axes.plot(size, micros, "o", color="C0")
        axes.annotate(layout, (size, micros), xytext=(6, 3), textcoords="offset points", fontsize=8)
    axes.set(
        xlabel="size, % of the packed baseline", ylabel="µs for a windowed count", yscale="log"
    )
    axes.margins(0.25)
    axes.grid(alpha=0.3)
    figure.savefig(DOCS / "space-time.png", dpi=DOTS_PER_INCH)


if __name__ == "__main__":
    plot_peers()
    plot_space_and_time()
