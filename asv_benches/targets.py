"""The speed targets. A value of at most 1 meets its target; a race with none gives our time
over the other's.
"""

from .races import RACES
from .races.race import best_times


class Targets:
    params, param_names = [[name for name, race in RACES.items() if race.available]], ("race",)
    unit = "time / time allowed"
    timeout = 1800

    def track_time_over_target(self, name):
        ours, theirs = best_times(RACES[name].build(), seconds=2)
        return (RACES[name].target or 1) * ours / theirs
