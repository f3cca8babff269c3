"""What the model says that real packets will do."""

from collections.abc import Sequence

import numpy as np

from sidestep.analysis.failures import FailureModel
from sidestep.analysis.loader import Loader
from sidestep.analysis.search.replay import Replayer
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.walker import Outcome, Walk, walk
from sidestep.lab.job import FATES, Expectation, Scenario
from sidestep.support.arrays import Floats

_MOST_TTL = 255


def expect(
    plan: Plan, flows: Sequence[int], down: Sequence[int], max_stack: int | None
) -> Scenario:
    tables = plan.notified(down)
    return Scenario(
        tuple(down), [_expectation(walk(tables, flow, down, max_stack)) for flow in flows]
    )


def predicted_loads(
    plan: Plan, model: FailureModel, volumes: Floats, max_stack: int | None
) -> Floats:
    """Per arc, while the links that `model` has down are."""
    arcs = len(plan.network.costs)
    replayer = Replayer(plan, model, max_stack, plan.reaction)
    loader = Loader(replayer, volumes[None], np.ones(arcs), skip_partitions=False)
    by_flow = loader.volumes_on(range(arcs), [0] * arcs, np.zeros(0, np.int32))
    return np.array([each.sum() for each in by_flow])


def _expectation(walked: Walk) -> Expectation:
    """A walk that never splits is the only one, so the branch shown has a split if any has."""
    splits = any(step.share < 1 for step in walked.steps)
    if walked.outcome is not Outcome.LOOPED:
        return Expectation(FATES[walked.outcome.severity], splits, _MOST_TTL)
    # A loop within one router never shows on a link. From outside, that packet is dropped.
    began = max(at for at, step in enumerate(walked.steps) if step.packet.head == walked.last.head)
    is_visible = any(step.rule.out >= 0 for step in walked.steps[began:])
    ttl = _MOST_TTL if splits else min(_MOST_TTL, 16 + 8 * len(walked.steps))
    return Expectation("looped" if is_visible else "dropped", splits, ttl)
