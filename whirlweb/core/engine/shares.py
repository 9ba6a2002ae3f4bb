"""Who gets the time and the cores. Every such number is here, and none of them bears on a verdict's soundness.

Provers take turns in one thread, each getting time in proportion to its share. Their solvers' jobs divide the other
cores in the same way.
"""

from __future__ import annotations

from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.invariant_sets.search import InvariantSetSearch
from whirlweb.core.engine.progress import Progress
from whirlweb.core.engine.reachability.forward import Reachability

# Shares of the time, among the provers of the portfolio.
BMC = 1.0  # the unit
BMC_NEARLY_DONE = 200.0  # bounds are settling one length after another, so it will finish before simulation could
RANGE_AUDIT = 1.0  # in a range check with pins, beside all the provers: it follows what they would have to solve
RANGE_OF_COUNTERS = 2.0  # a second range check, with real counters taken as integers: it is quick if it helps at all
INDUCTION_BESIDE_SETS = 6.0  # in a range check; induction settles most of those, so sets must not crowd it out
WHOLE_HORIZON = 2.0  # its one query stands for all of BMC's
FACES = 10.0  # it ends at once unless a guard or the claim relates two variables, and then it is the best hope
END_OF_EXECUTIONS = 0.5  # few systems end every execution early
SIMULATION_AT_FIRST = 40.0  # no proof is worth trying for long before a first batch has had its say
SIMULATION_OF_A_FAILURE = 400.0  # an episode has failed, and is only being replayed and counted
SIMULATION_OF_FEW = 6.0  # up to FEW_EPISODES, a failure is still likely to turn up
SIMULATION_OF_MANY = 2.0  # after that, each batch adds less
SIMULATION_OF_OPEN_LOOP = 0.25  # where actions compute nothing, BMC finds failures sooner
PURSUIT_GAINING = 30.0  # steered episodes are closing in on a failure, which would end all the other work
PURSUIT_AT_FIRST = 2.0  # in its first passes, under noise or of a wait, while sets may well prove the claim at once
PURSUIT_OVERDUE = 12.0  # in those passes, when they have not: random episodes miss the worst noise, and any sliver
PURSUIT_IN_VAIN = 0.5  # later, or where varying the closest calls does as well
SETS_GAINING = 20.0  # no other prover finishes a long episode
SETS_STALLED = 2.0  # they may yet recover, but so may the others
SETS_OF_ONE_EPISODE = 200.0  # no other prover can follow a system's only execution sooner

# Shares of the time, for simulation beside the whole portfolio, whose own share is 1.
EARNING_AT_FIRST = 0.5  # for one small batch, so that every `unknown` has a bound
EARNING_IN_HOPE = 0.05  # while a proof is still likely
EARNING_WHEN_STALLED = 3.0  # a bound on the chance of failing is then the best that can be hoped for

# A share of the time, for a stronger claim beside the user's own, whose share is 1.
STRONGER_CLAIM = 6.0  # it ends at once where simulation breaks it

# Shares of the time, for a claim with `probability`.
CHANCE_TEST = 1.0  # the unit
CHANCE_BOUNDS = 1.0  # for all the provers of bounds, since it is not known beforehand which of the two will decide
CHANCE_BOUNDS_LATE = 0.15  # once quick proofs have had their turn, if the test alone can finish in time

# Shares of the time, within a prover.
INDUCTION = 1.0  # the unit, among the provers that start from any state
RANKING = 4.0  # a wait that needs a ranking function is beyond induction
INVARIANT_INFERENCE = 1.0  # as much as induction and ranking together, since either may be stuck without it
CARRYING_AT_FIRST = 20.0  # short horizons are mostly proved at the first try, so that goes ahead of any learning
CARRYING_WITH_GAINS = 3.0  # some cells are proved, so halving the rest may finish
CARRYING_IN_VAIN = 0.5  # none is, so an invariant set is the better hope
GRAPH_BESIDE_OTHERS = 1.0  # of the state graph, while cells of the starts or an invariant set are still getting on
GRAPH_ALONE = 8.0  # once neither is
LEARNING_HOPEFUL = 5.0  # of an invariant set: on the first attempt, and while its loss is falling
LEARNING_IN_VAIN = 0.5  # later attempts seldom do better, and over a short horizon the cells do

# Shares of the cores.
CORES = 1.0  # the unit, for every prover that is not named here
WHOLE_HORIZON_CORES = 2.0  # as for its time
END_OF_EXECUTIONS_CORES = 0.5  # as for its time
RANKING_CORES = 12.0  # its one exact query is the proof, so that should have a core to itself

# Megabytes in all the processes, past which a prover gives way. The last leaves room, under 1 GB, for one large array.
UNROLLING_MEGABYTES = 770  # for those that ask about an unrolling, and so hold it, its bounds and their solvers
BMC_MEGABYTES = 820  # it goes last of those, since it alone finds the shortest counterexample
GRAPH_MEGABYTES = 900  # for the state graph

# Waits.
HEAD_START_SECONDS = 0.25  # for BMC and plain induction alone, which settle most goals
RANKING_DELAY_SECONDS = 0.05  # enough for the first induction queries
INFERENCE_DELAY_SECONDS = 0.25  # plain induction settles most goals sooner
FACES_DELAY_SECONDS = 1.0  # intervals and sets settle most goals sooner
FACES_TRIAL_SHARE = 0.2  # of the time limit, for a proof from the faces' bounds, which comes soon if at all
PURSUIT_DELAY_SECONDS = 1.5  # without noise, random episodes and sets settle most closed loops sooner
GRAPH_DELAY_SECONDS = 2.0  # of CPU time in which the cells of the starts gain nothing
EARNING_DELAY_SECONDS = 2.0  # most goals are decided sooner, and need not load their network's file again
QUICK_BOUND_SECONDS = 4.0  # of CPU time, for the test and the provers of bounds together
PROOF_GRACE_SECONDS = 1.0  # that a `likely` waits for a proved bound
SHORTENING_SECONDS = 3.0  # at least, for BMC to find a shorter counterexample than one that is known
STURDIER_SECONDS = 3.0  # at least, for finding a counterexample that survives rounding where the known one does not
DEAD_END_SECONDS = 2.0  # for finding a failure of a flow, once an episode has shown that there can be no proof
PAPER_INDUCTION_SECONDS = 1.0  # that an induction query of the paper's loop gets before BMC goes on beside it

# How to tell which share applies.
BMC_REACH_STATES = 40  # BMC seldom gets further than this in a closed loop
BMC_TRIAL_SECONDS = 0.02  # in all, before its pace is judged
BMC_STALL_SECONDS = 0.1  # for one length, after which it is no longer racing along
BMC_SOON_SECONDS = 0.4  # to the horizon at its present pace, for it to count as nearly done
FEW_EPISODES = 1000  # about the first batch
PURSUIT_DUE_SECONDS = 3.0  # of CPU time, by which sets have proved most of the waits that they can
FRESH_PURSUIT_PASSES = 3  # most failures that steering finds at all, it finds in these
STALLED_SECONDS = 15.0  # of CPU time after the sets' last gain, which is longer than most invariant sets take to learn
STALLED_SHARE = 1 / 3  # of the time limit, if that is less
SETS_FRESH_SECONDS = 6.0  # of CPU time after their last gain, in which sets still count as gaining


def of_bmc(progress: Progress) -> float:
    """BMC's share: very high while it will soon reach the horizon."""
    goal, pace = progress.goal, progress.pace
    # Where a violation takes many states, the first lengths ask nothing, and their pace says nothing.
    if not goal.complete_at or not goal.span or goal.span > BMC_REACH_STATES or pace.latest > BMC_STALL_SECONDS:
        return BMC
    to_the_end = pace.seconds / max(pace.states, 1) * (goal.complete_at - pace.states)
    return BMC_NEARLY_DONE if pace.seconds < BMC_TRIAL_SECONDS or to_the_end < BMC_SOON_SECONDS else BMC


def of_induction(progress: Progress) -> float:
    """Induction's share. It keeps up with BMC, since it may end a long horizon at once."""
    is_crowded = isinstance(progress.goal, StaysInRange) and progress.episodes.sets_were_tried
    return max(of_bmc(progress), INDUCTION_BESIDE_SETS if is_crowded else 0)


def of_simulation(progress: Progress) -> float:
    """Simulation's share, which falls as the episodes add up."""
    episodes = progress.episodes
    if not episodes.is_closed_loop:
        return SIMULATION_OF_OPEN_LOOP
    if (seen := episodes.simulation) is None:
        return SIMULATION_AT_FIRST
    if seen.failed > seen.escaped:
        return SIMULATION_OF_A_FAILURE
    return SIMULATION_OF_FEW if seen.executions <= FEW_EPISODES else SIMULATION_OF_MANY


def of_pursuit(progress: Progress) -> float:
    """The share of the steered episodes: high while they come nearer to failing, or once no proof is possible."""
    episodes = progress.episodes
    if episodes.pursuit_is_gaining or progress.found:
        return PURSUIT_GAINING
    if not episodes.has_drawn or episodes.pursuit_passes >= FRESH_PURSUIT_PASSES:
        return PURSUIT_IN_VAIN
    if not (episodes.is_noisy or episodes.loop.watch.waits):
        return PURSUIT_IN_VAIN
    return PURSUIT_AT_FIRST if episodes.seconds < PURSUIT_DUE_SECONDS else PURSUIT_OVERDUE


def of_sets(progress: Progress) -> float:
    """The share of the proofs by sets: high while they gain ground."""
    episodes = progress.episodes
    if episodes.seconds_without_gain >= SETS_FRESH_SECONDS:
        return SETS_STALLED
    is_under_way = episodes.reachability is not None and not episodes.reachability.has_failed
    is_alone = is_under_way and progress.goal.complete_at and episodes.loop.has_one_execution
    return SETS_OF_ONE_EPISODE if is_alone else SETS_GAINING


def of_earning(*, is_stalled: bool, has_bound: bool) -> float:
    """The share of the simulation that earns a bound on the chance of failing."""
    return EARNING_WHEN_STALLED if is_stalled else EARNING_IN_HOPE if has_bound else EARNING_AT_FIRST


def sets_keep_a_core(progress: Progress) -> bool:
    """Whether the sets matter more than any solver's job, which then share the other cores."""
    return of_sets(progress) >= SETS_GAINING


def of_carrying(reachability: Reachability | None) -> float:
    """Within the sets' time, the share for carrying them forward from the starts."""
    if reachability is None or not reachability.has_failed:
        return CARRYING_AT_FIRST
    return CARRYING_WITH_GAINS if reachability.has_proved else CARRYING_IN_VAIN


def of_graph(search: InvariantSetSearch | None, seconds_without_cells: float) -> float:
    """Within the sets' time, the share for the state graph."""
    is_alone = seconds_without_cells >= GRAPH_DELAY_SECONDS and of_learning(search) < LEARNING_HOPEFUL
    return GRAPH_ALONE if is_alone else GRAPH_BESIDE_OTHERS


def of_learning(search: InvariantSetSearch | None) -> float:
    """Within the sets' time, the share for learning an invariant set."""
    is_hopeful = search and not search.is_for_a_short_horizon and (search.attempts <= 1 or search.is_promising)
    return LEARNING_HOPEFUL if is_hopeful else LEARNING_IN_VAIN
