"""Small integer systems around a random ReLU policy, and claims about them, from a seed."""

import random
import re

import numpy as np

from tests.fixtures.policies import dense_policy

FORMS = (
    "always",
    "never",
    "steps",
    "eventually",
    "repeatedly",
    "whenever",
    "eventually within",
    "repeatedly within",
    "whenever within",
    "settles",
    "settles within",
)


class RandomSystem:
    tie = None

    def __init__(self, seed, folder):
        self.random = choose = random.Random(seed)
        numbers = np.random.default_rng(choose.getrandbits(32))
        shapes = (3, 3), (3, 2)
        layers = [(numbers.integers(-2, 3, shape), numbers.integers(-2, 3, shape[1])) for shape in shapes]
        self.network, self.policy = dense_policy(folder / "policy.onnx", layers)
        self.top, self.hidden_top = choose.randint(2, 6), choose.randint(0, 2)
        self.document = {
            "state": {
                "w": {"inputs": ":2", "window": True, "integer": True, "range": [0, choose.choice([1, 1, 2])]},
                "x": {"inputs": 2, "integer": True, "range": [0, self.top]},
                "h": {"integer": True, "range": [0, self.hidden_top]},
            },
            "outputs": {"scores": ":", "y": 0},
            "initial": self.some(("x == 0", 0.7), ("h == 0", 0.7), ("w[0] == w[1]", 0.4), (self.condition(), 0.1)),
            "transition": [self.move(), *self.some((self.memory(), 0.8), (self.feedback(), 0.5))],
            "assume": self.some((f"({self.condition()}) or {self.comparison()}", 0.25)),
        }
        if choose.random() < 0.2:
            self.document["terminal"] = f"({self.condition()}) and x >= 2"
        for name in "xh":  # a real variable that only ever takes whole values meets every tie
            assigned = any(text.startswith(f"next({name}) == ") for text in self.document["transition"])
            if assigned and f"{name} == 0" in self.document["initial"] and choose.random() < 0.6:
                self.document["state"][name]["integer"] = False

    def tie_h(self, key):
        """Has an equation compute h from the rest of its state, in some spelling, and at times out of range."""
        choose, document = self.random, self.document
        document["state"]["h"] = {"integer": True, "range": [0, choose.randint(1, 7)]}
        document["initial"] = [text for text in document["initial"] if not re.search(r"\bh\b", text)]
        document["transition"] = [text for text in document["transition"] if "next(h)" not in text]
        document["assume"], document["state"]["x"]["integer"] = [], True
        value, guard = choose.choice(["x", "x + 1", "x - 1", "x - w[1]", "2 * w[1]"]), f"x >= {choose.randint(0, 3)}"
        equation = choose.choice(
            [
                f"h == {value}",
                f"2 * h == 2 * ({value})" if key == "assume" else f"h == ({value}) * 1",
                f"h >= {value} and h - ({value}) <= 0",
                f"abs(h - ({value})) <= 0" if key == "assume" else f"not (h != {value})",
                f"implies({guard}, h == {value})",
                f"not ({guard}) or h == {value}",
            ]
        )
        document["transition" if key == "present" else key].append(equation)
        self.tie = key, equation

    def some(self, *options):
        return [text for text, chance in options if self.random.random() < chance]

    def comparison(self):
        choose = self.random
        if choose.random() < 0.1:
            return f"argmax(scores) == {choose.randint(0, 1)}"
        term = choose.choice(["x", "x", "x", "y", "y", "h", "w[0]", "w[1]", "sum(w)", "x - h", "abs(y - x)", "max(w)"])
        limit = choose.randint(0, self.top if "x" in term else 2) + choose.choice([0, 0, 0.5])
        return f"{term} {choose.choice(['<', '<=', '>', '>=', '==', '!='])} {limit}"

    def condition(self):
        a, b = self.comparison(), self.comparison()
        return self.random.choice([a, a, a, f"{a} and {b}", f"{a} or {b}", f"not ({a})", f"implies({a}, {b})"])

    def move(self):
        guard, top = self.comparison(), self.top
        return self.random.choice(
            [
                f"next(x) == min(x + 1, {top})",
                f"next(x) == (0 if x >= {top} else x + 1)",
                f"next(x) == clip(x + y, 0, {top})",
                f"next(x) == (min(x + 1, {top}) if {guard} else max(x - 1, 0))",
                f"next(x) == clip(x + [-1, 2][argmax(scores)], 0, {top})",
                f"next(x) == min(x + next(w)[1], {top})",
                f"next(x) == (x + 1 if {guard} else x)",
                f"next(x) == (x if {guard} else max(x - 2, 0))",
                "abs(next(x) - x) <= 1",
                "next(x) > x",
                f"(next(x) == x + 1 and {guard}) or next(x) == 0",
            ]
        )

    def memory(self):
        top = self.hidden_top
        return self.random.choice(["next(h) == h", f"next(h) == min(h + w[1], {top})", f"next(h) == {top} - h"])

    def feedback(self):
        return self.random.choice(
            ["next(w)[1] == argmax(scores)", f"next(w)[1] == (1 if {self.comparison()} else 0)", "next(w)[1] != w[1]"]
        )

    def claim(self, form):
        choose, (kind, _, bounded) = self.random, form.partition(" ")
        if kind == "steps":
            change = f"next({(name := choose.choice('xyh'))}) - {name} {choose.choice(['<=', '<', '==', '>'])} 1"
            claim = {choose.choice(["always", "never"]): f"{change} or {self.comparison()}"}
        elif kind in ("always", "never"):  # two chances to hold, or most would fail at once
            join = " or " if kind == "always" else " and "
            claim = {kind: f"({self.condition()}){join}({self.condition()})"}
        else:
            claim = {"eventually" if kind == "whenever" else kind: self.condition()}
            claim |= {"whenever": self.condition()} if kind == "whenever" else {}
            claim |= {"within": choose.randint(1, 5)} if bounded else {}
        if (bounded or kind in ("always", "never", "steps")) and choose.random() < 0.25:
            claim["horizon"] = claim.get("within", 2) + choose.randint(0, 3)
        return claim

    def aids(self):
        """Lemmas, true or not, and an abstraction. None of them may change a verdict."""
        choose = self.random
        marked = choose.sample(["x", "h", "w", "w[0]", "w[1]"], choose.randint(1, 2))
        options = {"lemmas": [self.condition(), f"x <= {choose.randint(0, self.top)}"], "abstract": marked}
        return {key: options[key] for key in choose.choice([["lemmas"], ["abstract"], ["lemmas", "abstract"]])}
