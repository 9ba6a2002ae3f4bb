"""NumPy's generators, the module `random` and SciPy's distributions, as the spec's own distributions.

Each model makes terms for the draws, and records how to repeat the call on a copy of the generator. The check of an
import gets the real environment's draws in that way.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.library.registry import models
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.contents import grid, items, new_list, plain
from whirlweb.core.environments.importing.memory.events import Draw, Drawing, Seeding
from whirlweb.core.environments.importing.memory.heap import objects
from whirlweb.core.environments.importing.memory.values import Choice, mapped, select
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.operators import operate
from whirlweb.core.environments.importing.operations.subscripts import item, set_item
from whirlweb.core.environments.importing.terms.arithmetic import support
from whirlweb.core.environments.importing.terms.term import Term, apply, as_term, is_number
from whirlweb.core.environments.sources.old_gym import new_generator

NUMPY_GLOBAL = np.random.rand.__self__  # type: ignore[attr-defined]
WHOLE = ("integers", "bernoulli", "binomial", "poisson", "categorical")
KNOWN = "A spec has uniform, normal, lognormal, exponential, Poisson, binomial and categorical draws."
Repeat = Callable[[Any, Callable[[Any], Any]], Any]


def draw(world: World, generator: Any, rows: Sequence[tuple[Any, ...]], repeat: Repeat) -> list[Term]:
    """A draw for each row, which is a distribution's name and its arguments.

    Branches that exclude each other share the draws of one line, since no run makes both.
    """
    # An earlier call from this line is another draw, unless its path excludes this one.
    earlier = [event for event in world.events if isinstance(event, Drawing) and event.line == world.line]
    taken = {term.about.site[1] for event in earlier if world.bounds(event.condition)[1] for term in event.draws[:1]}
    turn = next(turn for turn in range(len(taken) + 1) if turn not in taken)
    terms = []
    for at, (distribution, *given) in enumerate(rows):
        arguments, site = tuple(map(as_term, given)), (world.line, turn, at)
        if gaps := [argument.gap for argument in arguments if argument.gap]:
            raise NotUnderstood(gaps[0])
        if (key := (site, distribution, arguments)) not in world.draws:
            kind, about = (
                "integer" if distribution in WHOLE else "real",
                Draw(distribution, arguments, world.line, site),
            )
            world.draws[key] = Term("draw", (), kind, about, support(distribution, [each.bounds for each in arguments]))  # type: ignore[arg-type]
        terms.append(world.draws[key])
    world.events.append(Drawing(world.path, world.line, generator, tuple(terms), repeat))
    return terms


def sampled(
    world: World, generator: Any, row: Callable[..., tuple[Any, ...]], args: Sequence[Any], size: Any, call: Any
) -> Any:
    """Independent draws with broadcast arguments. `call(generator, *args)` is the real call."""
    grids = [grid(world, arg)[0] for arg in args]
    size = plain(world, size)
    shape = np.broadcast_shapes(*(each.shape for each in grids)) if size is None else np.empty(size, bool).shape
    columns = [np.broadcast_to(each, shape).ravel() for each in grids]
    rows = [row(*(column[at] for column in columns)) for at in range(math.prod(shape))]
    terms = draw(world, generator, rows, lambda copy, value: call(copy, *map(value, grids)))
    dtype = int if rows and rows[0][0] in WHOLE else float
    return contents.result(world, objects(terms, shape), dtype)


def _index(world: World, generator: Any, count: Any, weights: Any, size: Any, call: Any) -> Any:
    """Indexes below `count`, drawn with replacement. `call(generator, count, weights)` is the real call."""
    if weights is None:
        return sampled(world, generator, lambda n: ("integers", 0, n - 1), [count], size, lambda g, n: call(g, n, None))
    shares, size = grid(world, weights)[0], plain(world, size)
    shape = () if size is None else np.empty(size, bool).shape
    rows = [("categorical", *shares)] * math.prod(shape)
    terms = draw(world, generator, rows, lambda copy, value: call(copy, len(shares), value(shares)))
    return contents.result(world, objects(terms, shape), int)


def _distinct(world: World, generator: Any, count: int, amount: int, call: Any) -> list[Term]:
    """Indexes without replacement. Each is drawn as its rank among those that are left."""

    def ranks(copy: Any, value: Any) -> list[int]:
        chosen = list(np.ravel(call(copy)))
        return [own - sum(other < own for other in chosen[:at]) for at, own in enumerate(chosen)]

    if amount > count:
        world.throw(ValueError("the sample is larger than the population"))
    chosen = draw(world, generator, [("integers", 0, count - 1 - at) for at in range(amount)], ranks)
    for at in reversed(range(amount - 1)):
        chosen[at + 1 :] = [later + apply(">=", later, chosen[at]) for later in chosen[at + 1 :]]
    return chosen


def _shuffle(world: World, generator: Any, values: Any) -> None:
    def order(copy: Any) -> list[int]:
        copy.shuffle(places := list(range(len(entries))))
        return places

    entries = items(world, world.call(np.copy, values) if isinstance(values, np.ndarray) else values)
    places = _distinct(world, generator, len(entries), len(entries), order)
    set_item(world, values, slice(None), new_list(world, [select(place, entries) for place in places]))


class _NumPy:
    """The methods of `Generator` and `RandomState`, by their own names."""

    def __init__(self, world: World, generator: Any, name: str) -> None:
        self._world, self._generator, self._name = world, generator, name

    def _sampled(self, row: Any, args: Sequence[Any], size: Any, back: Any = None, **options: Any) -> Any:
        """`back` takes the real draw and the arguments to the spec's draw, where those differ."""
        name, size = self._name, plain(self._world, size)

        def call(copy: Any, *values: Any) -> Any:
            drawn = getattr(copy, name)(*values, size=size, **options)
            return back(drawn, *values) if back else drawn

        return sampled(self._world, self._generator, row, args, size, call)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return self._sampled(lambda *args: ("uniform", *args), [low, high], size)

    def random(self, size: Any = None, **options: Any) -> Any:
        return self._sampled(lambda: ("uniform", 0, 1), [], size, **options)

    random_sample = random

    def rand(self, *shape: Any) -> Any:
        return _NumPy(self._world, self._generator, "random").random(shape or None)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._sampled(lambda *args: ("normal", *args), [loc, scale], size)

    def standard_normal(self, size: Any = None, **options: Any) -> Any:
        return self._sampled(lambda: ("normal", 0, 1), [], size, **options)

    def randn(self, *shape: Any) -> Any:
        return _NumPy(self._world, self._generator, "standard_normal").standard_normal(shape or None)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return self._sampled(lambda *args: ("lognormal", *args), [mean, sigma], size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._sampled(lambda mean: ("exponential", mean), [scale], size)

    def standard_exponential(self, size: Any = None) -> Any:
        return self._sampled(lambda: ("exponential", 1), [], size)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return self._sampled(lambda rate: ("poisson", rate), [lam], size)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self._sampled(lambda *args: ("binomial", *args), [n, p], size)

    def weibull(self, a: Any, size: Any = None) -> Any:
        waits = self._sampled(lambda _: ("exponential", 1), [a], size, lambda drawn, a: drawn**a)
        return operate(self._world, "pow", waits, operate(self._world, "truediv", 1, a))

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        waits = self._sampled(lambda _: ("exponential", 2), [scale], size, lambda drawn, scale: (drawn / scale) ** 2)
        return operate(self._world, "mul", scale, self._world.call(np.sqrt, waits))

    def integers(self, low: Any, high: Any = None, size: Any = None, dtype: Any = int, endpoint: bool = False) -> Any:
        options = {"dtype": dtype} | ({"endpoint": True} if endpoint else {})
        ends = [0, low] if high is None else [low, high]
        whole = lambda end: apply("trunc", end)  # noqa: E731
        return self._sampled(lambda a, b: ("integers", whole(a), whole(b) - (not endpoint)), ends, size, **options)

    randint = integers

    def multivariate_normal(self, mean: Any, cov: Any) -> Any:
        world, covariance = self._world, np.array(plain(self._world, cov), float)
        values, vectors = np.linalg.eigh(covariance)
        is_diagonal = not (covariance - np.diag(np.diag(covariance))).any()
        factor = np.sqrt(covariance) if is_diagonal else vectors * np.sqrt(values.clip(0))

        def standard(copy: Any, value: Any) -> Any:
            return np.linalg.pinv(factor) @ copy.multivariate_normal(np.zeros(len(factor)), covariance)

        terms = draw(world, self._generator, [("normal", 0, 1)] * len(factor), standard)
        return operate(world, "add", operate(world, "matmul", factor, tuple(terms)), mean)

    def choice(self, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        world, size = self._world, plain(self._world, size)
        options = None if is_number(a) else world.call(np.asarray, contents.alike(world, a, type))
        count = a if options is None else world.call(len, options)
        if replace or size in (None, 1):
            call = lambda copy, n, shares: copy.choice(n, size, replace, shares)  # noqa: E731
            places = _index(world, self._generator, count, p, size, call)
        elif p is None:
            count = plain(world, count)
            order = _distinct(
                world,
                self._generator,
                count,
                math.prod(np.atleast_1d(size)),
                lambda copy: copy.choice(count, size, False),
            )
            places = contents.new_array(world, objects(order, np.empty(size, bool).shape), int)
        else:
            raise NotUnderstood("This draws by weights and without replacement.")
        return places if options is None else item(world, options, places)

    def shuffle(self, x: Any) -> None:
        _shuffle(self._world, self._generator, x)

    def permutation(self, x: Any) -> Any:
        values = np.arange(plain(self._world, x)) if is_number(x) else self._world.call(np.array, x)
        self.shuffle(values)
        return values


class _Python:
    """The methods of `random.Random`, by their own names."""

    def __init__(self, world: World, generator: Any, name: str) -> None:
        self._world, self._generator, self._name = world, generator, name

    def _sampled(self, row: Any, *args: Any) -> Any:
        name = self._name
        return sampled(
            self._world, self._generator, row, args, None, lambda copy, *values: getattr(copy, name)(*values)
        )

    def random(self) -> Any:
        return self._sampled(lambda: ("uniform", 0, 1))

    def uniform(self, a: Any, b: Any) -> Any:
        is_reversed = all(as_term(end).value is not None for end in (a, b)) and as_term(a).value > as_term(b).value
        return self._sampled(lambda a, b: ("uniform", b, a) if is_reversed else ("uniform", a, b), a, b)

    def gauss(self, mu: Any = 0.0, sigma: Any = 1.0) -> Any:
        return self._sampled(lambda *args: ("normal", *args), mu, sigma)

    normalvariate = gauss

    def lognormvariate(self, mu: Any, sigma: Any) -> Any:
        return self._sampled(lambda *args: ("lognormal", *args), mu, sigma)

    def expovariate(self, lambd: Any = 1.0) -> Any:
        return self._sampled(lambda rate: ("exponential", 1 / as_term(rate)), lambd)

    def randint(self, a: Any, b: Any) -> Any:
        return self._sampled(lambda *args: ("integers", *args), a, b)

    def getrandbits(self, k: Any) -> Any:
        return self._sampled(lambda k: ("integers", 0, 2**k - 1), plain(self._world, k))

    def randrange(self, start: Any, stop: Any = None, step: Any = 1) -> Any:
        start, stop = (0, start) if stop is None else (start, stop)
        count = -apply("//", as_term(start) - stop, step) if plain(self._world, step) != 1 else as_term(stop) - start
        return start + step * _index(self._world, self._generator, count, None, None, lambda g, n, _: g.randrange(n))

    def choice(self, seq: Any) -> Any:
        world = self._world
        return item(
            world, seq, _index(world, self._generator, world.call(len, seq), None, None, lambda g, n, _: g.randrange(n))
        )

    def choices(self, population: Any, weights: Any = None, *, k: Any = 1) -> Any:
        world, entries, k = self._world, items(self._world, population), plain(self._world, k)
        call = lambda copy, n, shares: copy.choices(range(n), shares, k=k)  # noqa: E731
        places = _index(world, self._generator, len(entries), weights, k, call)
        return new_list(world, [select(as_term(place), entries) for place in items(world, places)])

    def sample(self, population: Any, k: Any) -> Any:
        world, entries, k = self._world, items(self._world, population), plain(self._world, k)
        places = _distinct(world, self._generator, len(entries), k, lambda copy: copy.sample(range(len(entries)), k))
        return new_list(world, [select(place, entries) for place in places])

    def shuffle(self, x: Any) -> None:
        _shuffle(self._world, self._generator, x)


def call_generator(world: World, generator: Any, name: str, /, *args: Any, **keywords: Any) -> Any:
    """A method of a generator."""
    if name == "seed":
        return (
            _seeded(
                world,
                generator,
                random.Random if isinstance(generator, random.Random) else np.random.RandomState,
                *args,
                *keywords.values(),
            )
            and None
        )
    methods = (_Python if isinstance(generator, random.Random) else _NumPy)(world, generator, name)
    if name.startswith("_") or not hasattr(type(methods), name):
        raise NotUnderstood(f"The distribution {name} has no counterpart in a spec.", KNOWN)
    return getattr(methods, name)(*args, **keywords)


def _seeded(world: World, generator: Any, sort: Any, seed: Any = None) -> Any:
    seed = plain(world, seed)
    is_new, generator = generator is None, sort(seed) if generator is None else generator
    if generator is not seed:
        world.events.append(Seeding(world.path, world.line, generator, lambda: sort(seed), is_new, seed is not None))
    return generator


for _sort in (np.random.default_rng, np.random.RandomState, random.Random, new_generator):
    models(_sort)(lambda world, seed=None, sort=_sort: _seeded(world, None, sort, seed))
models(np.random.seed)(lambda world, seed=None: call_generator(world, NUMPY_GLOBAL, "seed", seed))
models(np.random.ranf, np.random.sample)(lambda world, size=None: call_generator(world, NUMPY_GLOBAL, "random", size))


@models("gymnasium.np_random", "gym.np_random")
def _gymnasiums_generator(world: World, seed: Any = None) -> tuple[Any, Any]:
    return _seeded(world, None, np.random.default_rng, seed), world.unknown("This is a seed.", harmless=True)


@models("gymnasium.categorical_sample", "gym.categorical_sample")
def _categorical_sample(world: World, prob_n: Any, np_random: Any) -> Any:
    def of(weights: Any) -> Any:
        first_above = lambda copy, n, shares: np.argmax(np.cumsum(shares) > copy.random())  # noqa: E731
        place = _index(world, np_random, None, weights, None, first_above)
        return place if len(weights) > 1 else 0

    rows = mapped(prob_n, lambda each: contents.content(world, each) if isinstance(each, list) else each)
    return world.each(rows, of) if isinstance(rows, Choice) else of(rows)
