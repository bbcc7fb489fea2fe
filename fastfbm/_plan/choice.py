"""Which method serves a job. ``"auto"`` takes the cheapest offer that is accurate enough."""

from typing import NamedTuple

from .._fields.base import Field
from .._methods import AUTOMATIC, METHODS
from .._methods.base import BeyondMethod, Offer, Options, fair_work
from .._methods.job import Job
from .._methods.periodic import periodic_objection
from .._models.base import dimension_objection
from .._runtime.messages import Message, Remedy, warn
from .options import takes_options, unknown_option


class Choice(NamedTuple):
    """A method's name, the job as that method sees it, and the field that it planned."""

    method: str
    job: Job
    field: Field


class _Candidate(NamedTuple):
    """An offer that has been planned, and the shortfall in accuracy that it turned out to have."""

    shortfall: float
    offer: Offer
    choice: Choice


def plan_term(asked: str, job: Job, options: Options) -> Choice:
    """Plan one job, or raise an error that lists the methods that would do it."""
    if asked == "auto":
        return _automatic(job, options)
    if job.periodic and (reason := periodic_objection(job)):
        raise ValueError(Message(Remedy("periodic", True), " ", reason))
    if not job.periodic and (reason := METHODS[asked].objection(job)):
        raise ValueError(Message(f"method {asked!r} ", reason, f". {_alternatives(job)}"))
    if not takes_options(asked, options):
        raise unknown_option(asked, options)
    return _planned(asked, job, options)


def applicable(job: Job) -> list[str]:
    """Return the names of the methods that have no objection to a job."""
    return [name for name, method in METHODS.items() if not method.objection(job)]


def _alternatives(job: Job) -> str:
    others = ", ".join(map(repr, applicable(job)))
    return f"Methods that apply: {others}" if others else "No other method applies"


def _as_seen_by(name: str, job: Job) -> Job:
    return job.squeezed() if METHODS[name].drops_single_axes else job


def _planned(name: str, job: Job, options: Options) -> Choice:
    job = _as_seen_by(name, job)
    return Choice(name, job, METHODS[name].planned(job, **options))


def _ranked_offers(job: Job, options: Options) -> list[tuple[str, Offer]]:
    """Return the offers of the methods that take these options: fair, accurate and cheap first."""
    offers = []
    for name in AUTOMATIC:
        method = METHODS[name]
        if not takes_options(name, options) or method.objection(job):
            continue
        offer = method.offer(_as_seen_by(name, job), options)
        if offer is not None:
            offers.append((name, offer))
            if offer == Offer(0):  # none can better it
                break
    fair = fair_work(job)
    return sorted(offers, key=lambda pair: (pair[1].work > fair, pair[1].shortfall, pair[1].work))


def _automatic(job: Job, options: Options) -> Choice:
    """Return what ``"auto"`` chooses.

    The offers are planned in turn, since some methods learn their error only by planning.
    """
    offers = _ranked_offers(job, options)
    if not offers:
        raise _refusal(job, options)
    best: _Candidate | None = None
    failures = []
    for name, offer in offers:
        if best is not None and (offer.shortfall >= best.shortfall or offer.work > fair_work(job)):
            break
        try:
            choice = _planned(name, job, options)
        except BeyondMethod as error:
            failures.append(error)
            continue
        except MemoryError:
            if best is None:
                raise
            continue  # what is planned already will serve, with its warning
        shortfall = max(offer.shortfall, choice.field.abilities.shortfall)
        if best is None or shortfall < best.shortfall:
            best = _Candidate(shortfall, offer, choice)
    if best is None:
        raise failures[0]
    if best.offer.caution is not None and not job.slopes_cancel:
        warn(best.offer.caution)
    return best.choice


def _refusal(job: Job, options: Options) -> ValueError | TypeError:
    """Return the error that explains why there is no offer."""
    if reason := dimension_objection(job.model, job.dimension):
        return ValueError(f"method 'auto' {reason}. {_alternatives(job)}")
    takers = [name for name in AUTOMATIC if takes_options(name, options)]
    if options and (offers := _ranked_offers(job, {})):
        usual = offers[0][0]
        # If some methods take the options but none can do the job, their objections say more.
        if not takes_options(usual, options) and not (takers and _all_object(takers, job)):
            return unknown_option(usual, options)
    suited = [name for name in takers if METHODS[name].simulates(job.model)] or takers or AUTOMATIC
    reasons = (f"{name!r} {why}" for name in suited if (why := METHODS[name].objection(job)))
    return ValueError(f"method 'auto' finds none: {'; '.join(reasons)}. {_alternatives(job)}")


def _all_object(names: list[str], job: Job) -> bool:
    return all(METHODS[name].objection(job) for name in names)
