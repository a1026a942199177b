"""Which help a study's method gets: a guide, and one realization for each plan."""

from surrowell.assisted.methods.auto import Auto
from surrowell.assisted.methods.base import AssistedMethod
from surrowell.assisted.methods.guided import Guided
from surrowell.assisted.methods.subsampled import Subsampled
from surrowell.errors import InputError, SimulationError, warn
from surrowell.search.evaluating.guide import Guide
from surrowell.search.loop import check_objective_count
from surrowell.search.method import Method
from surrowell.study.guiding import would_pay
from surrowell.study.setup import Setup

# With fewer realizations there is little to save.
LEAST_REALIZATIONS = 4


def assisted(
    study: Setup, method: Method, begun_with: str | None, guide: Guide | None = None
) -> tuple[Method, Guide | None]:
    """What the study leaves open is decided here, or as it was when a resumed run began.

    ``begun_with`` is the description of that run's method. ``guide`` replaces the study's own.
    """
    helped, guide = _wrapped(study, method, begun_with, guide)
    has_part = {
        "ensemble_regressor": (
            helped.samples_realizations,
            "no plan runs on one realization alone",
        ),
        "guide_regressor": (guide is not None, "the search has no guide"),
    }
    for slot, (is_used, reason) in has_part.items():
        if getattr(method, slot, None) is not None and not is_used:
            warn(f"{slot} is not used, as {reason}")
    return helped, guide


def _wrapped(
    study: Setup, method: Method, begun_with: str | None, guide: Guide | None
) -> tuple[Method, Guide | None]:
    search, count = study.spec.search, len(study.simulators)
    if (objectives := len(study.spec.objective.aims)) > 1:
        check_objective_count(method, objectives)
        return method, None
    if begun_with is None:
        wants_guide = isinstance(method, Auto) and would_pay(study.problem)
        wants_one = isinstance(method, AssistedMethod) and count >= LEAST_REALIZATIONS
    else:
        wants_guide, wants_one = (
            f"{each.__name__}(" in begun_with for each in (Guided, Subsampled)
        )

    if not guide and (search.guide == "builtin" or (search.guide is None and wants_guide)):
        try:
            guide = study.guide()
        except (InputError, SimulationError) as error:
            warn(f"the search goes without a guide. {error}")
    if guide:
        method = Guided(method, guide)
    is_sampled = search.realizations == "one" or (search.realizations is None and wants_one)
    if is_sampled and count > 1 and study.problem.space.dimension:
        method = Subsampled(method)
    return method, guide
