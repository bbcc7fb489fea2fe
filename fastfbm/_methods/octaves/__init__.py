"""Method ``"octaves"``: which jobs it takes, at what cost, and which of its parts plans each."""

from typing import Any

from ..._fields.base import Field
from ..._models import Model
from ..._models.base import is_gaussian, traits
from ..._runtime import checks
from ..base import Offer, Options, fair_work, may_have_scales
from ..job import GaussianJob, Job
from ..split.ladder import DEFAULT_TOL as GRID_TOL
from . import lattice
from .function import DEFAULT_TOL, LEAST_TOL, RandomFunction, checked_tol
from .stable_grid import StableGrid
from .varying import Varying

_WORK_A_POINT = 10  # times one more than the square of the dimension


def _is_mixture(job: GaussianJob, options: Options) -> bool:
    return job.may_be_mixture(checked_tol(options.get("tol", DEFAULT_TOL)))


class Octaves(RandomFunction):
    """The method as ``"auto"`` sees it: a `RandomFunction`, with its objections and offers.

    Lévy motion on a grid, a varying H and models that are no mixtures go to other classes.
    """

    takes_points = True
    drops_single_axes = False

    @classmethod
    def simulates(cls, model: Model) -> bool:
        known = traits(model)
        others = known.band, known.stable, known.varying
        return may_have_scales(model) or any(part is not None for part in others)

    @classmethod
    def objection(cls, job: Job) -> str | None:
        if job.on_grid and traits(job.model).band is not None:
            return f"simulates {type(job.model).__name__} only at points, and without scales"
        return super().objection(job)

    @classmethod
    def offer(cls, job: Job, options: Options) -> Offer | None:
        work = _WORK_A_POINT * (job.ndim**2 + 1) * job.domain.size
        if "scales" in options or not is_gaussian(job.model):
            return Offer(work)
        if not job.on_grid:
            if _is_mixture(job, options):
                return Offer(work)
            tol = checked_tol(options.get("tol", lattice.DEFAULT_TOL))
            return Offer(work + lattice.lattice_work(job, tol))
        # On a grid it is the last resort, where rotated anisotropy makes every torus too large.
        if job.grid.squeezed().axis_aligned or not job.may_be_mixture():
            return None
        if "tol" in options:
            can_meet = checks.real("tol", options["tol"]) >= LEAST_TOL
            return Offer(fair_work(job)) if can_meet else None
        caution = (
            f"the rotated anisotropy widens every margin {job.grid.squeezed().skew:.0f} times, so "
            f"'auto' takes method 'octaves', which is within {DEFAULT_TOL:g} and not {GRID_TOL:g}. "
            f"Align the grid with it, or give a tol down to {LEAST_TOL:g}"
        )
        return Offer(fair_work(job), DEFAULT_TOL, caution)

    @classmethod
    def planned(cls, job: Job, **options: Any) -> Field:
        known = traits(job.model)
        if known.varying is not None:
            if options:
                raise ValueError(
                    f"multifractional motion takes no options, got {', '.join(options)}"
                )
            return Varying(job)
        if known.stable is not None:
            if "tol" in options:
                raise ValueError("tol applies to Gaussian models; the widths of FLM are within 3%")
            on_grid = job.on_grid and "scales" not in options
            if on_grid and StableGrid.suits(job.grid.squeezed()):
                return StableGrid(job)
        elif known.band is not None and "scales" in options:
            raise ValueError(f"scales needs a mixture of Gaussian scales, which {job.model} is not")
        elif not (job.on_grid or "scales" in options or _is_mixture(job, options)):
            tol = checked_tol(options.get("tol", lattice.DEFAULT_TOL))
            is_kriged = job.exposure > 0 and not options
            return lattice.plan_with_lattice(job, tol, lattice.KRIGING_TOL if is_kriged else tol)
        return cls(job, **options)
