"""A plan merged into a deck's own schedule."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import pairwise

import numpy as np

from surrowell.arrays import Floats, Ints
from surrowell.deck import plan_writer
from surrowell.deck.perforating import workovers
from surrowell.deck.planned_schedule import find_group_changes
from surrowell.deck.syntax import Keyword
from surrowell.deck.takeover import deferring_to_deck, find_retargeted_controls, reconnections
from surrowell.deck.timeline import Timeline
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.connections import Connections, connect
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.reservoir.production import ShutIn, map_steps
from surrowell.reservoir.units import DAY
from surrowell.simulators.base import GRADING, Accuracy, refinement
from surrowell.simulators.flow.facilities import group_controls
from surrowell.simulators.flow.patterns import Events, shield_from_patterns

# Flow's error is first order in its step, and its own choice of steps loses up to 3.5% of the oil.
REPORT_STEPS = {"coarse": 12, "default": 64, "fine": 320, "deck": 0}
# Flow needs one step before it writes anything.
SHORTEST_RUN = 60
# Flow chooses each step by the last three, which a restart forgets. Cutting the first report step
# at these shares makes a restarted run and an unbroken one take the same steps from then on.
LEAD_IN, LONGEST_LEAD_IN = (1 / 12, 1 / 3), 12 * DAY


@dataclass(frozen=True)
class Schedule:
    """The keywords of a SCHEDULE section, when it ends, and the wells that it adds.

    ``retested`` are the wells that Flow tries again if they could not flow. ``most_layers`` is how
    many connections a well may come to have by being perforated anew. ``moved_well_count``
    counts the changes of a well's group.
    """

    keywords: list[Keyword]
    end: int
    connections: list[Connections] = field(default_factory=list)
    moved_well_count: int = 0
    retested: frozenset[str] = frozenset()
    most_layers: int = 0

    @property
    def text(self) -> str:
        return "".join(keyword.text for keyword in self.keywords)

    @classmethod
    def for_plan(
        cls,
        plan: WellPlan,
        geology: Geology,
        accuracy: Accuracy = "default",
        timeline: Timeline | None = None,
        maps: bool | int = False,
        shut_ins: Sequence[ShutIn] = (),
        stop: float | None = None,
    ) -> Schedule:
        """Merge a plan's control steps with a timeline, and add report steps for accuracy.

        With ``stop``, the schedule ends so many seconds into the plan.
        """
        connections = [connect(well, geology.rock) for well in plan.new_wells]
        timeline = timeline or Timeline()
        plan = deferring_to_deck(plan, timeline)
        edges = plan_edges(plan.edges, timeline)
        events = shield_from_patterns(plan, timeline, edges[-1])
        for time, keyword in workovers(plan, timeline, geology):
            events[time] = [*events.get(time, []), keyword]
        groups = [timeline.group_tree.get_initial_group(well) for well in plan.new_wells]
        opening = plan_writer.definitions(plan, connections, geology, groups)
        closable = timeline.get_closable_wells(plan.names)
        retargeted = find_retargeted_controls(plan)
        limits = list(group_controls(plan, edges, events, geology))
        for period, time in enumerate(edges[:-1].tolist()):
            retests = (
                plan_writer.retests(plan, period, timeline.tested_wells)
                if timeline.can_retest
                else []
            )
            controls = plan_writer.controls(
                plan, period, geology, closable, timeline.stopping_wells, retargeted
            )
            events[time] = [
                *events.get(time, []),
                *([] if period else opening),
                *retests,
                *controls,
            ]
        reopenings = _reopenings(reconnections(plan, timeline), plan, edges, geology)
        moves = list(find_group_changes(plan, timeline, events))
        for time, keyword in [
            *moves,
            *limits,
            *reopenings,
            *_shut_ins(shut_ins, plan, edges, geology),
        ]:
            events[time] = [*events.get(time, []), keyword]

        if accuracy == "default" and timeline.feedback:
            accuracy = "deck"  # added report steps would make its actions fire earlier
        steps = REPORT_STEPS[accuracy] * refinement(accuracy, plan, timeline)
        times = _report_times(np.union1d(list(events), edges), edges[0], steps)
        if timeline.restarts and steps:
            first = min(times[times > edges[0]][0] - edges[0], LONGEST_LEAD_IN)
            times = np.union1d(times, edges[0] + np.rint(np.multiply(LEAD_IN, first)))
        if stop is not None:
            end = max(edges[0] + round(stop), timeline.origin + SHORTEST_RUN)
            times = np.append(times[times < end], end)
        own = times[times >= edges[0]]
        mapped = set(own[map_steps(own - edges[0], maps)])
        steered = (name for name in plan.names if plan.taken_over(name) < np.inf)
        retested = frozenset([*steered, *timeline.tested_wells])
        keywords = _lay_out(events, times, mapped, timeline)
        layers = geology.grid.shape[2] * any(well.is_perforated for well in plan.wells)
        return cls(keywords, int(times[-1]), connections, len(moves), retested, layers)

    @classmethod
    def until_start(cls, timeline: Timeline, beyond: Sequence[int] = ()) -> Schedule:
        """The deck's own schedule up to a plan's start, with the cells' state at that time.

        It goes on to the times ``beyond``, in seconds from then, with the state at the last.
        """
        start = round(timeline.start)
        first = max(start, timeline.origin + SHORTEST_RUN * (start == timeline.origin))
        ends = [first, *(start + time for time in beyond)]
        # What is due at a RESTART is left out of that shortest run, as a plan may overrule it.
        until = start if timeline.origin and not beyond else ends[-1]
        events = {time: keywords for time, keywords in timeline.events.items() if time < until}
        times = np.union1d([*events, timeline.origin], ends)
        mapped = {start, ends[-1]} if beyond or timeline.origin else {start}
        return cls(_lay_out(events, times, mapped, timeline), ends[-1])


def plan_edges(edges: Floats, timeline: Timeline) -> Ints:
    """The ends of a plan's periods, in whole seconds of the deck's time."""
    return np.rint(timeline.start + edges).astype(np.intp)


def _reopenings(
    wells: Iterable[tuple[float, str]], plan: WellPlan, edges: Ints, geology: Geology
) -> Iterator[tuple[int, Keyword]]:
    """Put each well back on the plan's control, at a time from the plan's start."""
    for seconds, name in wells:
        if (time := int(edges[0] + round(seconds))) < edges[-1]:
            period = int(np.searchsorted(edges, time, side="right")) - 1
            yield from ((time, each) for each in plan_writer.reopen(plan, name, period, geology))


def _shut_ins(
    shut_ins: Sequence[ShutIn], plan: WellPlan, edges: Ints, geology: Geology
) -> Iterator[tuple[int, Keyword]]:
    for name, *span in shut_ins:
        begin, end = (int(edges[0] + round(time)) for time in span)
        # Each control step reopens the well.
        for time in [begin, *edges[(begin < edges) & (edges < end)].tolist()]:
            yield time, plan_writer.shut(name)
        yield from _reopenings([(span[1], name)], plan, edges, geology)


def _report_times(fixed: Ints, start: int, steps: int) -> Floats:
    """Add steps from the plan's start on. The history before it keeps the deck's own."""
    edges = (fixed[fixed >= start] - start).astype(float)
    inner = np.concatenate([t[:-1] for t in _graded_times(edges, steps)])
    # Whole days, or halves of them, read well and are exact in seconds.
    grain = DAY * 2.0 ** np.clip(np.floor(np.log2(edges[-1] / max(1000, 3 * steps) / DAY)), -7, 0)
    inner = np.rint((start + inner) / grain) * grain
    return np.union1d(fixed, inner[(start < inner) & (inner < fixed[-1])]).astype(float)


def _lay_out(
    events: Events, times: Floats, mapped: Collection[float], timeline: Timeline
) -> list[Keyword]:
    """Put time steps between the events, and have the state written at the ``mapped`` times."""
    keywords = _until_origin(events, timeline) if timeline.origin else []
    times = times[times >= timeline.origin]
    lengths: list[float] = []
    was_mapped = None
    for time, end in zip(times[:-1].tolist(), times[1:].tolist(), strict=True):
        due = events.get(int(time), [])
        if mapped and was_mapped != (end in mapped):
            was_mapped = end in mapped
            due = [*due, Keyword.of("RPTRST", f"'BASIC={2 if was_mapped else 0}'")]
        if due:
            keywords += [plan_writer.time_steps(lengths), *due] if lengths else due
            lengths = []
        lengths.append(end - time)
    return [*keywords, plan_writer.time_steps(lengths)]


def _until_origin(events: Events, timeline: Timeline) -> list[Keyword]:
    """Flow skips these but for the lift tables, and takes the wells from the restart file."""
    past = [k for time in sorted(events) if time < timeline.origin for k in events[time]]
    own_lists = [keyword for keyword in past if keyword.name == "WLIST" and not keyword.place]
    skipped = [
        keyword for keyword in past if keyword.name != "SKIPREST" and keyword not in own_lists
    ]
    moment = timeline.first_day + timedelta(seconds=timeline.origin)
    return [Keyword.of("SKIPREST"), *skipped, plan_writer.date(moment), *own_lists]


def _graded_times(edges: Floats, steps: float) -> list[Floats]:
    """About ``steps`` times in all, as the ends of the time steps within each control step."""
    times = []
    for start, end in pairwise(edges):
        first, last = (start / edges[-1]) ** GRADING, (end / edges[-1]) ** GRADING
        count = max(1, int(np.ceil(steps * (last - first) - 0.3)))
        inner = edges[-1] * np.linspace(first, last, count + 1)[1:-1] ** (1 / GRADING)
        times.append(np.append(inner, end))
    return times
