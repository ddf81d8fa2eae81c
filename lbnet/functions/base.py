"""The one interface between a view and what it feeds."""

from typing import Protocol

from lbnet.core.evidence import Evidence
from lbnet.core.frame import FrameContext
from lbnet.results import Result


class DriverFunction(Protocol):
    """Tracking joined to one or more decisions."""

    @property
    def hill_per_m(self) -> float:
        """The road's vertical curvature as tracked so far, which a perception may use on the next frame."""
        ...

    def update(self, context: FrameContext, evidence: Evidence, result: Result) -> Result:
        """`result` with this function's fields filled in."""
        ...

    def unavailable(self, result: Result) -> Result:
        """`result` with the safe value in each of this function's fields."""
        ...
