"""The state of a walk over one tree, and the room that it gets."""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.boxes.columns import Master, new_master
from femtoopt.models.lagrangian.boxes.links import new_links
from femtoopt.models.lagrangian.boxes.points import MW
from femtoopt.models.lagrangian.boxes.polish import Polisher, new_polisher
from femtoopt.models.lagrangian.boxes.pricing import Boxes, new_boxes
from femtoopt.models.lagrangian.boxes.regions import MAY_HOLD, MOST_PASSES, Survey, new_survey
from femtoopt.models.lagrangian.master import row_count
from femtoopt.models.lagrangian.proof_log import ProofLog, new_log
from femtoopt.models.lagrangian.pseudo_costs import BRANCH_FIELDS
from femtoopt.models.lagrangian.utility_bounds import Utilities
from femtoopt.network import Floats, Instance, Ints

# The checker allows as much.
_MOST_DEPTH = 1000
_STACK_ENTRIES = 8_000_000

_LOG_NUMBERS = 1 << 18
_POOL_SLOTS = 7


class Walk(NamedTuple):
    state: Ints
    """`tree` names its fields, and those of `figures`."""
    figures: Floats
    regions: Floats
    """[depth, subchannel, cell, field]: the node in hand is the deepest; the others wait."""
    box: Floats
    """[depth, LOW or HIGH, utility]"""
    pool: Floats
    """[depth, subchannel, slot, MW or HOLDER, cell]: where a node's program starts."""
    root_pool: Floats
    """The root's, for the next tree."""
    came_by: Floats
    """[depth, field]: the branch that led to a node."""
    found: Floats
    """The best point that the proof in hand has met."""
    survey: Survey
    master: Master
    boxes: Boxes
    polisher: Polisher
    log: ProofLog


def new_walk(instance: Instance, utilities: Utilities, widest: Floats) -> Walk:
    """`widest` holds the utilities' intervals before any search."""
    subchannels, cells, users = instance.noise_mw.shape
    links, halt = new_links(instance, utilities.form), np.zeros(1, dtype=np.int64)
    rows = row_count(utilities.form)
    root_pool = np.zeros((subchannels, _POOL_SLOTS + rows // subchannels, 2, cells))
    root_pool[:, :, MW] = links.cap_mw[:, None]
    frame = subchannels, cells, MAY_HOLD + users
    depth = _depth(max(math.prod(frame), root_pool.size))
    reserve = MOST_PASSES * (1 + subchannels * (cells + 2)) + cells * (users + 6) + 16
    return Walk(
        state=np.zeros(8, dtype=np.int64),
        figures=np.zeros(4),
        regions=np.empty((depth, *frame)),
        box=np.empty((depth, 2, cells)),
        pool=np.empty((depth, *root_pool.shape)),
        root_pool=root_pool,
        came_by=np.zeros((depth, BRANCH_FIELDS)),
        found=np.zeros((2, cells)),
        survey=new_survey(subchannels, cells, users),
        master=new_master(utilities, links, root_pool.shape[1], halt),
        boxes=new_boxes(_depth(cells * (MAY_HOLD + users)), cells, users),
        polisher=new_polisher(utilities, links, widest, halt),
        log=new_log(_LOG_NUMBERS, reserve),
    )


def _depth(entries: int) -> int:
    return max(1, min(_MOST_DEPTH, _STACK_ENTRIES // entries))


def with_halt(walk: Walk, halt: Ints) -> Walk:
    master, polisher = walk.master._replace(halt=halt), walk.polisher._replace(halt=halt)
    return walk._replace(master=master, polisher=polisher)
