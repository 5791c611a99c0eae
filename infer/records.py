"""Where releases up to 0.4.0 documented these types. They live in `nsigma.records`."""

from nsigma.records.checks import Checks
from nsigma.records.costs import Costs
from nsigma.records.linked import Linked
from nsigma.stats.intervals import Interval

__all__ = ["Checks", "Costs", "Interval", "Linked"]
