"""From a folder of trips to three pictures for a planner.

    dfctr generate streets -o lake
    python examples/pictures.py lake pictures

The map and the districts rely on how that city numbers its street segments. With your own
network, join to a table of coordinates instead.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import datafusion_ctr

SIDE = 123  # crossings along one side of the city
HEADINGS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
DISTRICTS = [column + row for row in "1234" for column in "ABCD"]


def district(node: str) -> str:
    """SQL for the district of a segment, on a grid of four by four."""
    crossing = f"(({node} - 1) / 4)"
    return f"{crossing} / {SIDE} * 4 / {SIDE} * 4 + {crossing} % {SIDE} * 4 / {SIDE}"


def heat_map(index: datafusion_ctr.Index, sql: str, rows: list[str], columns: list[str]) -> Figure:
    """Draws a query's rows of (row, column, count)."""
    row, column, count = (values.to_numpy() for values in index.sql(sql).columns)
    cells = np.zeros((len(rows), len(columns)))
    cells[row, column] = count
    figure, axes = plt.subplots(figsize=(8, 1.5 + 6 * len(rows) / len(columns)), layout="tight")
    figure.colorbar(axes.imshow(cells, cmap="YlOrRd", aspect="auto"), label="trips")
    axes.set_xticks(range(len(columns)), columns)
    axes.set_yticks(range(len(rows)), rows)
    return figure


def origin_destination(index: datafusion_ctr.Index) -> Figure:
    sql = (
        f"SELECT {district('origin')}, {district('destination')}, count(*) FROM trips GROUP BY 1, 2"
    )
    figure = heat_map(index, sql, DISTRICTS, DISTRICTS)
    figure.axes[0].set(title="Trips between districts", xlabel="to", ylabel="from")
    return figure


def hour_by_weekday(index: datafusion_ctr.Index) -> Figure:
    sql = """SELECT (date_part('dow', start_time) + 6) % 7, date_part('hour', start_time), count(*)
             FROM trips GROUP BY 1, 2"""
    days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    figure = heat_map(index, sql, days, [str(hour) for hour in range(24)])
    figure.axes[0].set(title="Departures by weekday and hour", xlabel="hour")
    return figure


def select_link(index: datafusion_ctr.Index) -> Figure:
    """Where the trips on the busiest segment come from and go to."""
    busiest = index.sql("SELECT node FROM visits GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT 1")
    link = busiest["node"][0].as_py()
    loads = index.sql(
        """SELECT node, count(*) AS trips
           FROM (SELECT unnest(path) AS node FROM trips WHERE array_has(path, $1))
           GROUP BY 1 ORDER BY 2""",
        [link],
    )
    nodes, trips = loads["node"].to_numpy() - 1, loads["trips"].to_numpy()
    starts = np.column_stack([nodes // 4 % SIDE, nodes // 4 // SIDE])
    segments = list(np.stack([starts, starts + HEADINGS[nodes % 4]], axis=1))
    widths = 0.4 + 6 * np.sqrt(trips / trips.max())
    lines = LineCollection(
        segments, array=trips, linewidths=widths, cmap="plasma_r", norm=LogNorm()
    )
    figure, axes = plt.subplots(figsize=(7, 5.8), layout="tight")
    axes.add_collection(lines)
    axes.plot(*starts[nodes == link - 1][0], "o", color="black", fillstyle="none", markersize=16)
    title = f"Routes of the {index.uses(link)[0].as_py():,} trips on segment {link} (circled)"
    axes.set(title=title, xlim=(-2, SIDE + 1), ylim=(-2, SIDE + 1), aspect=1, xticks=[], yticks=[])
    figure.colorbar(lines, label="trips")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw three pictures of a folder of trips.")
    parser.add_argument("lake", type=Path, help="a folder from `dfctr generate streets`")
    parser.add_argument("output", type=Path, help="where the index and the pictures go")
    arguments = parser.parse_args()
    index = datafusion_ctr.build(arguments.lake, arguments.output / "city.ctr", force=True)
    for draw in (origin_destination, hour_by_weekday, select_link):
        draw(index).savefig(arguments.output / f"{draw.__name__.replace('_', '-')}.png", dpi=100)


if __name__ == "__main__":
    main()
