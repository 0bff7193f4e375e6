"""A compressed self-index for trips that answers SQL.

>>> index = datafusion_ctr.build("lake/", "city.ctr")
>>> index.sql("SELECT count(*) FROM trips WHERE origin = $1", [74])
"""

from ._index import Index, build, open
from ._native import VERSION, BusyError, DamagedError, Error

__version__ = VERSION
__all__ = ["BusyError", "DamagedError", "Error", "Index", "build", "open"]
