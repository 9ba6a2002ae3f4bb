"""The examples that the home page offers."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from whirlweb.core.results.result import Result

FOLDER = Path(__file__).parent
ORIGIN = (
    "We trained these small policies ourselves, on small simulators. Only the toy network is the whiRL 2.0 paper's."
)


@dataclass(frozen=True)
class Example:
    slug: str
    title: str
    shows: str
    notice: str
    spec: Path
    network: Path
    property: str
    verdict: str
    has_evidence: Callable[[Result], bool] = lambda _: True  # whatever `notice` describes besides the verdict
    map: bool = False  # its run also divides the starts

    def is_borne_out_by(self, result: Result) -> bool:
        """Whether `notice` is true of this result. Other options, a stop or another prover may give another one."""
        return result.verdict == self.verdict and self.has_evidence(result)


def _files(policy: str) -> tuple[Path, Path]:
    return FOLDER / f"{policy}.yaml", FOLDER / f"{policy}.onnx"


EXAMPLES = (
    Example(
        "toy",
        "The toy network",
        "Counterexample",
        "The claim that the output always stays above 5 is false, and the answer is a pair of inputs that breaks "
        "it. With two ReLUs, you can check it by hand.",
        *_files("toy"),
        "above_five",
        "violated",
    ),
    Example(
        "video-reserve",
        "A video streamer keeps its buffer",
        "Proof by induction",
        "On a link too slow for the top bitrate, the player keeps eight seconds in its buffer, however long the "
        "video is. The proof looks at a single step: from any safe state, the next one is safe too.",
        *_files("video"),
        "keeps_a_reserve",
        "proved",
        lambda result: result.method == "induction" and result.k == 2,
    ),
    Example(
        "congestion-backs-off",
        "A congestion controller backs off",
        "Ranking function",
        "Under lasting loss the sender may speed up for a while, but never for ever. The proof is a bounded "
        "quantity that falls at each such step, and so must run out.",
        *_files("congestion"),
        "backs_off",
        "proved",
        lambda result: result.method == "ranking",
    ),
    Example(
        "congestion-stray-loss",
        "Stray loss starves the sender",
        "Lasso",
        "A link that drops a few packets in a hundred can make the sender slow down for ever. Watch the loss slide "
        "into its window, until the last state loops back and the run can repeat without end.",
        *_files("congestion"),
        "shrugs_off_stray_loss",
        "violated",
    ),
    Example(
        "congestion-tipping-point",
        "How much loss is too much?",
        "Search",
        "Instead of guessing a threshold, ask for it. The search closes in on the loss at which the sender may stop"
        " speeding up, with a proof on one side and a counterexample on the other.",
        *_files("congestion"),
        "loss_it_tolerates",
        "proved",
        lambda result: result.search is not None and result.search.violated_at is not None,
    ),
    Example(
        "video-sweep",
        "No top bitrate on a slow link",
        "Sweep",
        "One property is checked at ten link speeds. It fails on the fast links, as it should, and the sweep shows "
        "where the policy turns cautious.",
        *_files("video"),
        "no_hd_when_slow",
        "violated",
        lambda result: sum(point.verdict in ("proved", "violated") for point in result.sweep or ()) == 10,
    ),
    Example(
        "scheduler",
        "A job scheduler takes a quick job",
        "Abstraction",
        "The proof first forgets how much CPU is booked for later ticks, and still goes through. That says more "
        "than was asked: those bookings never keep a quick job waiting.",
        *_files("scheduler"),
        "works_when_idle",
        "proved",
        lambda result: result.abstraction == "held",
    ),
    Example(
        "pendulum",
        "A pendulum stays up",
        "Closed loop",
        "Here the policy acts on a plant with a sine in it, and each step feeds the next. The proof covers every "
        "starting tilt and speed in the range, which no number of simulations could.",
        *_files("pendulum"),
        "stays_up",
        "proved",
    ),
    Example(
        "between-steps",
        "A failure that no step shows",
        "Continuous time",
        "Here the pendulum is a differential equation. At every step it is proved to be short of a stop, yet it swings "
        "past the stop between two steps, and is back before the policy looks again.",
        FOLDER / "swing.yaml",
        FOLDER / "pendulum.onnx",
        "clears_the_stop",
        "violated",
        lambda result: result.trace is not None and result.trace.fails_between_states,
    ),
    Example(
        "cart-pole",
        "CartPole never falls",
        "Invariant set",
        "Not for 500 steps, but for ever, and from every start. The proof is a set of safe states that holds all the "
        "starts, and that no step can leave.",
        *_files("cart_pole"),
        "never_falls",
        "proved",
        lambda result: result.method == "invariant",
    ),
    Example(
        "mountain-car",
        "Where MountainCar is too slow",
        "Map of the starts",
        "On average this car beats 110 steps, so the task counts as solved. The map shows what the average hides: "
        "it is proved to do so from the right of the valley, and is late from the other starts.",
        *_files("mountain_car"),
        "arrives_quickly",
        "violated",
        lambda result: result.map is not None and result.map.proved > 0,
        map=True,
    ),
    Example(
        "cruise-control",
        "A cruise controller gets too close",
        "Imported, with noise",
        "This spec was imported from an environment's own Python, Gaussian noise and all. The car should stay seven "
        "metres back in 99.9% of episodes. The result says how often it does not, and shows a typical such episode.",
        *_files("cruise"),
        "keeps_its_distance",
        "violated",
        lambda result: result.chance is not None,
    ),
)


def example(slug: str) -> Example:
    """Raises KeyError."""
    return {entry.slug: entry for entry in EXAMPLES}[slug]
