"""What each column of a table is: value, coordinate, group, or none of these.

Names count first, then how the numbers behave. Where two readings are plausible, refuse.
"""

from .columns import Roles
from .field import of_field
from .points import of_points

__all__ = ["Roles", "of_field", "of_points"]
