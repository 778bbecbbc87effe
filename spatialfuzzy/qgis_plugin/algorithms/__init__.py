"""The provider's algorithms. A new one is a class, and an entry here."""

from .fetch import Fetch
from .reach import Access, Matrix
from .relief import Relief, ReliefOverDays
from .saved import Revise, Scenario, Stress
from .sites import Location, Shelters

ALGORITHMS = (Shelters, Location, Relief, ReliefOverDays, Access, Matrix, Fetch, Scenario, Revise, Stress)
