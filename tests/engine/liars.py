"""Stand-ins for a native solver, which run in its worker."""

import time

from whirlweb.core.solvers.backends import highs
from whirlweb.core.solvers.milp.program import Reply


def rules_out_everything(program):
    return Reply("unsat")


def finds_the_lowest_corner(program):
    return Reply("sat", program.low, polished=True)


def crashes(program):
    raise MemoryError


def is_right_but_second(program):
    time.sleep(0.05)
    return highs.solve(program)
