"""From a folder of trips to three pictures for a planner.

    dfctr generate streets -o lake
    python examples/pictures.py lake pictures

The map and the districts rely on how that city numbers its street segments. It is a square grid of
crossings, numbered row by row. Four segments leave each crossing, and they are the nodes, numbered
from 1. With your own network, join to a table of coordinates instead.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

import datafusion_ctr

CROSSINGS_PER_SIDE = 123
# Where each of a crossing's segments leads, as steps in x and y.
HEADINGS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
DISTRICTS_PER_SIDE = 4
DISTRICTS = [column + row for row in "1234" for column in "ABCD"]
WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def district_sql(node: str) -> str:
    """SQL for the position in `DISTRICTS` of the street segment in the column `node`."""
    crossing = f"(({node} - 1) / {len(HEADINGS)})"
    x = f"({crossing} % {CROSSINGS_PER_SIDE})"
    y = f"({crossing} / {CROSSINGS_PER_SIDE})"
    column = f"({x} * {DISTRICTS_PER_SIDE} / {CROSSINGS_PER_SIDE})"
    row = f"({y} * {DISTRICTS_PER_SIDE} / {CROSSINGS_PER_SIDE})"
    return f"{row} * {DISTRICTS_PER_SIDE} + {column}"


def segment_ends(nodes: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each street segment, the (x, y) of its start and of its end."""
    crossings, headings = np.divmod(nodes - 1, len(HEADINGS))
    y, x = np.divmod(crossings, CROSSINGS_PER_SIDE)
    starts = np.column_stack([x, y])
    return np.stack([starts, starts + HEADINGS[headings]], axis=1)


def heat_map(
    index: datafusion_ctr.Index, sql: str, row_labels: list[str], column_labels: list[str]
) -> Figure:
    """Draws a query that returns a row number, a column number and a count of trips."""
    rows, columns, counts = (values.to_numpy() for values in index.sql(sql).columns)
    cells = np.zeros((len(row_labels), len(column_labels)))
    cells[rows, columns] = counts

    height = 1.5 + 6 * len(row_labels) / len(column_labels)
    figure, axes = plt.subplots(figsize=(8, height), layout="tight")
    image = axes.imshow(cells, cmap="YlOrRd", aspect="auto")
    figure.colorbar(image, label="trips")
    axes.set_xticks(range(len(column_labels)), column_labels)
    axes.set_yticks(range(len(row_labels)), row_labels)
    return figure


def origin_destination(index: datafusion_ctr.Index) -> Figure:
    """Draws the trips from each district to each district."""
    sql = f"""SELECT {district_sql("origin")}, {district_sql("destination")}, count(*)
              FROM trips GROUP BY 1, 2"""
    figure = heat_map(index, sql, DISTRICTS, DISTRICTS)
    figure.axes[0].set(title="Trips between districts", xlabel="to", ylabel="from")
    return figure


def hour_by_weekday(index: datafusion_ctr.Index) -> Figure:
    """Draws the departures in each hour of the week."""
    # SQL counts the days of the week from Sunday, and the picture from Monday.
    sql = """SELECT (date_part('dow', start_time) + 6) % 7, date_part('hour', start_time), count(*)
             FROM trips GROUP BY 1, 2"""
    hours = [str(hour) for hour in range(24)]
    figure = heat_map(index, sql, WEEKDAYS, hours)
    figure.axes[0].set(title="Departures by weekday and hour", xlabel="hour")
    return figure


def select_link(index: datafusion_ctr.Index) -> Figure:
    """Draws where the trips on the busiest street segment come from and go to."""
    ranking = index.sql("SELECT node FROM visits GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT 1")
    busiest = ranking["node"][0].as_py()
    # The busier segments come last, so that they are drawn on top.
    traffic = index.sql(
        """SELECT node, count(*) AS trips
           FROM (SELECT unnest(path) AS node FROM trips WHERE array_has(path, $1))
           GROUP BY 1 ORDER BY 2""",
        [busiest],
    )
    segments = segment_ends(traffic["node"].to_numpy())
    trips = traffic["trips"].to_numpy()
    widths = 0.4 + 6 * np.sqrt(trips / trips.max())
    lines = LineCollection(
        list(segments), array=trips, linewidths=widths, cmap="plasma_r", norm=LogNorm()
    )

    figure, axes = plt.subplots(figsize=(7, 5.8), layout="tight")
    axes.add_collection(lines)
    [(start, _end)] = segment_ends(np.array([busiest]))
    axes.plot(*start, "o", color="black", fillstyle="none", markersize=16)
    trip_count = index.uses(busiest)[0].as_py()
    title = f"Routes of the {trip_count:,} trips on segment {busiest} (circled)"
    limits = (-2, CROSSINGS_PER_SIDE + 1)
    axes.set(title=title, xlim=limits, ylim=limits, aspect=1, xticks=[], yticks=[])
    figure.colorbar(lines, label="trips")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw three pictures of a folder of trips.")
    parser.add_argument("lake", type=Path, help="a folder from `dfctr generate streets`")
    parser.add_argument("output", type=Path, help="where the index and the pictures go")
    arguments = parser.parse_args()

    index = datafusion_ctr.build(arguments.lake, arguments.output / "city.ctr", force=True)
    pictures = {
        "origin-destination.png": origin_destination,
        "hour-by-weekday.png": hour_by_weekday,
        "select-link.png": select_link,
    }
    for file, draw in pictures.items():
        draw(index).savefig(arguments.output / file, dpi=100)


if __name__ == "__main__":
    main()
