"""Draws the plots of docs/performance.md and docs/paper.md from the tables on those pages."""

from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).parents[1] / "docs"
DOTS_PER_INCH = 100
CITIES = ["Metro", "Streets"]
# In the order of each city's columns.
ENGINE_MARKERS = {"ctr": "o", "DataFusion on Parquet": "s", "DuckDB": "D", "ClickHouse": "^"}
# By a setting's first word, and by its second.
FAMILY_COLOURS = {"hu-tucker": "C0", "matrix": "C1", "preset": "C2"}
VARIANT_MARKERS = {
    "plain": "o",
    "rrr32": "s",
    "rrr64": "D",
    "rrr128": "^",
    "fast": "*",
    "small": "P",
}


# A Markdown table of numbers, by the names in its first column.
Table = dict[str, list[float]]


def split_cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip("|").split("|")]


def read_table(page_name: str, first_heading: str) -> Table:
    """Reads the table of that page which begins with `first_heading`."""
    page = (DOCS / page_name).read_text()
    _, rest_of_page = page.split(f"| {first_heading} |", 1)
    table = rest_of_page.split("\n\n")[0]
    _headings, _separator, *lines = table.split("\n")
    rows = {}
    for line in lines:
        name, *cells = split_cells(line)
        rows[name] = [float(cell.replace(",", "")) for cell in cells]
    return rows


def plot_peers() -> None:
    """Plots each engine's time for each question, in each city."""
    table = read_table("performance.md", "Question, ms")
    questions = [name.replace("\\", "") for name in table]
    figure, panels = plt.subplots(
        ncols=len(CITIES), figsize=(11, 11), sharey=True, layout="constrained"
    )
    columns = iter(zip(*table.values(), strict=True))
    for city, axes in zip(CITIES, panels, strict=True):
        for engine, marker in ENGINE_MARKERS.items():
            axes.plot(next(columns), questions, marker, label=engine, markersize=5)
        axes.set(xscale="log", xlabel="milliseconds", title=city)
        axes.margins(y=0.01)
        axes.grid(alpha=0.3)
    panels[0].invert_yaxis()
    figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=len(ENGINE_MARKERS))
    figure.savefig(DOCS / "peers.png", dpi=DOTS_PER_INCH)


def plot_space_and_time() -> None:
    """Plots each setting's time for a count against its size, in each city."""
    figure, panels = plt.subplots(ncols=len(CITIES), figsize=(11, 4.4), sharey=True, layout="tight")
    for setting, cells in read_table("paper.md", "Setting").items():
        family, variant = setting.split()
        for axes, size, micros in zip(panels, cells[::2], cells[1::2], strict=True):
            axes.plot(
                size, micros, VARIANT_MARKERS[variant], color=FAMILY_COLOURS[family], label=setting
            )
    for city, axes in zip(CITIES, panels, strict=True):
        axes.set(xlabel="size, % of the packed baseline", yscale="log", title=city)
        axes.grid(alpha=0.3)
    panels[0].set(ylabel="µs to count a node's trips in a window")
    panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(DOCS / "space-time.png", dpi=DOTS_PER_INCH)


if __name__ == "__main__":
    plot_peers()
    plot_space_and_time()
