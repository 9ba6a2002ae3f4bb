"""Random small environments, put together from every construct that the import claims.

In a construct, X, Y and Z are numbers from -3 to 3, C is a condition and K a whole number from 0 to 3. It sets `r`.
"""

import random
import re
import textwrap

PRELUDE = """
import operator, statistics
from scipy import integrate, interpolate, special, stats

GAIN = 0.7
TABLE = np.array([[0.5, -1.0, 2.0, 0.25], [1.5, 0.0, -0.5, 1.0], [-2.0, 0.75, 1.25, -0.25], [0.1, 0.2, 0.3, 0.4]])
SERIES = np.sin(np.arange(40.0))
MOVES = {0: (0, 1), 1: (1, 0), 2: (0, -1), 3: (-1, 0)}
CURVE = interpolate.interp1d([-1, 0, 2], [1, -1, 0.5], fill_value="extrapolate")
Pair = collections.namedtuple("Pair", "left right")


class Mode(enum.Enum):
    IDLE, SLOW, FAST, BACK = range(4)


@dataclasses.dataclass
class Body:
    place: float = 0.0
    speed: float = 0.0

    def push(self, force, dt=0.1):
        self.speed = max(-2, min(2, self.speed + force * dt))
        self.place = math.sin(self.place + self.speed * dt)

    @property
    def energy(self):
        return self.speed**2 / 2

    def __add__(self, other):
        return Body(self.place + other.place, self.speed + other.speed)


def early(x, y):
    if x > 1:
        return 1.5
    elif y < -1:
        if x < 0:
            return -x
        y = y / 2
    return x * y


def doubled(function):
    @functools.wraps(function)
    def wrapper(*args, **keywords):
        return 2 * function(*args, **keywords)

    return wrapper


@doubled
def weighted(*values, weight=0.5, **more):
    return weight * sum(values) + more.get("bias", 0)


def scale_in_place(values, factor):
    values *= factor


def checked_root(x):
    if x < 0:
        raise ValueError("negative")
    return math.sqrt(x)
"""

CONSTRUCTS = [
    # Arithmetic and `math`
    "r = X * GAIN - Y / 3 + Z**2 - -X",
    "r = X % 0.7 + Y // 0.6 + divmod(K, 2)[1]",
    "r = math.sin(X) * math.cos(Y) + math.tanh(Z) + math.tan(X / 3)",
    "r = math.exp(-abs(X)) + math.log(4 + Y) + math.sqrt(3 + Z) + math.log(5 + X, 2)",
    "r = math.atan2(X, Y + 4) + math.asin(Z / 4) + math.acos(X / 4) + math.atan(Y)",
    "r = math.floor(X) + math.ceil(Y) + int(Z) + round(X * 1.1) + round(Y, 1)",
    "r = math.hypot(X, Y) + math.copysign(0.5, Z + 0.01) + math.fmod(X, 0.9) + math.radians(Y) + math.pow(Z, 2)",
    "r = 2**X + pow(Y, 3) + math.dist((X, Y), (1, 1)) + math.prod([X, Y]) + math.fsum([Y, Z])",
    "r = float(C) + int(C) * 2 + bool(K) + (X > Y) * Z",
    "r = min(X, Y, Z) + max([X, Y]) + sum((X, Y), 1) + max((X, Y, Z), key=abs)",
    "r = sorted([X, Y, Z])[1] + sorted([(X, 1), (Y, 2)], key=lambda pair: pair[0], reverse=True)[0][1]",
    "r = functools.reduce(operator.add, map(abs, [X, Y])) + statistics.mean([X, Z]) + bisect.bisect([-1, 0.5], Y)",
    # Branches
    "r = X if C else Y if -1 < Z <= 1.5 else 0",
    "r = (K and X) or Y",
    "r = early(X, Y)",
    "r = 0\nif C:\n    r += X\n    if Y > 0.3:\n        r *= 2\nelif Z < 0.2:\n    r = Y\nelse:\n    r -= 1",
    "t = None\nif C:\n    t = X\nr = 1 if t is None else t",
    "t = 'up' if C else 'down'\nr = {'up': X, 'down': Y}[t] + (t == 'up') + t.startswith('d')",
    "match K:\n    case 0:\n        r = X\n    case 1 | 2 if C:\n        r = Y\n    case _:\n        r = Z",
    "try:\n    r = checked_root(X)\nexcept ValueError:\n    r = Y\nelse:\n    r += 1",
    "try:\n    r = [X, Y][K]\nexcept IndexError:\n    r = Z",
    "r = t if (t := X + Y) > 0.1 else -t",
    "assert X < 4, 'too large'\nr = X",
    # Loops
    "r = 0\nfor i, v in enumerate([X, Y, Z]):\n    if v < -0.5:\n        continue\n    if v > 1:\n        break\n    r += i * v\nelse:\n    r += 1",  # noqa: E501
    "r = 0\nfor a, b in zip((X, Y), reversed([Z, 1])):\n    r += a * b",
    "r = X\nfor _ in range(K):\n    r = r / 2 + 1",
    "r = X * 3\nwhile r > 1:\n    r -= 2\nwhile r < -1:\n    r = r + 2",
    "r, n = abs(X), 0\nwhile r > 0.4 and n < 4:\n    r /= 2\n    n += 1\nr += n",
    "r = sum(v for v in (X, Y, Z) if v > 0.1) + any(v > 1 for v in (X, Y)) + all([X > -1, C])",
    "t = [v * 2 for v in (X, Y, Z) if v > 0.1]\nr = len(t) + (t[0] if t else 0)",
    "r = next((i for i, v in enumerate([X, Y]) if v > 0.2), -1) + len([1 for v in (X, Z) if v < 0.3])",
    "r = sum(a * b for a, b in itertools.product([X, 1], [Y, 2]))",
    # Functions and objects
    "r = weighted(X, Y, weight=0.25, bias=Z) + weighted(*[X])",
    "def inner(v):\n    nonlocal total\n    total += v\ntotal = 0\ninner(X)\nif C:\n    inner(Y)\nr = total",
    "r = (lambda v, w=2: v * w)(X) + functools.partial(early, Y)(Z)",
    "self.body.push(X)\nr = self.body.energy + self.body.place",
    "t = copy.deepcopy(self.body)\nt.push(X, dt=0.5)\nr = (t + Body(Y)).place - self.body.speed",
    "t = self.bodies[K % 2]\nt.push(X)\nr = self.bodies[0].speed - self.bodies[1].place",
    "t = Pair(X, right=Y)\nr = t.left - t._replace(right=Z).right",
    "t = Mode(K)\nr = X if t is Mode.FAST else t.value if t in (Mode.IDLE, Mode.SLOW) else Y",
    "r = self.mode == 'on'\nif C:\n    self.mode = 'on' if self.mode == 'off' else 'off'",
    "r = 0 if self.last is None else X - self.last\nself.last = X",
    "r = getattr(self, 'x') + hasattr(self, 'nothing') + isinstance(X, (int, float, np.floating))",
    # Containers
    "a, (b, *c) = X, (Y, Z, 1)\na, b = b, a\nr = a - b + c[0]",
    "t = [X, Y]\nu = t\nu.append(Z)\nt[0] += 1\nt.insert(0, 2)\nr = u[1] + t.pop() + len(u)",
    "t = [X, Y, Z, 1]\nt[K] = 0\nr = sum(t[:2]) + t[-1 - K] + (t + [2] * 2)[K + 2]",
    "t = [0, 1, 2, 3]\nt.remove(K)\nr = t[1] + [3, 1, 0, 2].index(K) + [1, 1, 2].count(K)",
    "r = MOVES[K][0] * X + MOVES.get(K + 2, (5, 5))[1] + (K in {1, 2}) + ((K, 1) in [(0, 1), (2, 2)])",
    "t = {'a': X, **{'b': Y}}\nt['c'] = Z\nt.update(a=1)\nr = sum(t.values()) + len({k: v for k, v in t.items()})",
    "self.memory['level'] = (self.memory['level'] + X) / 2\nr = self.memory['level'] * self.memory['gain']",
    "self.queue.append(X)\nr = self.queue[0] + sum(self.queue)",
    "self.filling.append(X)\nr = np.mean(self.filling) + len(self.filling)",
    "self.line.append(X)\nr = self.line.pop(0)",
    "self.recent.append(X)\nif len(self.recent) > 3:\n    self.recent.pop(0)\nr = max(self.recent)",
    "self.history.append(X)\nr = self.history[-1] - self.history[-2] if len(self.history) > 1 else 0",
    "self.trail.append(X)\nr = np.mean(self.trail[-3:])",
    "self.log.append({'x': X, 'at': time.time()})\nlogging.debug(f'{X:.2f}')\nprint('x', X)\nr = X",
    # Arrays
    "t = np.array([X, Y, Z])\nr = (t * 2 - 1)[1] + t.sum() + t.mean() + np.max(t) - t.min() + np.prod(t[:2])",
    "t = np.array([X, Y, Z])\nr = np.argmax(t + [0, 0.01, 0.02]) + np.var(t) + np.median(t) + np.sort(t)[0]",
    "t = np.array([X, Y])\nr = np.linalg.norm(t - 4) + np.linalg.norm(t, 1) + np.linalg.norm(t, np.inf) + t @ t",
    "r = (TABLE @ np.array([X, Y, Z, 1]))[K] + TABLE[K, 3 - K] + TABLE[K][1] + TABLE.T[:, K].sum()",
    "r = SERIES[self.clock % 40] + SERIES[self.clock % 30 : self.clock % 30 + 3].sum()",
    "t = np.zeros(4)\nt[K] = X\nt[:2] += Y\nr = t.dot([1, 2, 3, 4])",
    "t = np.array([X, Y, Z])\nu = t[1:]\nu *= 2\nscale_in_place(t, 0.5)\nv = t.copy()\nv[1] = 9\nr = t[1] + u[1]",
    "t = np.array([X, Y])\nu = np.array([1.0, 2.0])\nv = t if C else u\nv[0] = Z\nr = t[0] - u[0]",
    "t = np.array([X, Y, Z])\nt[t < 0.1] = 0\nr = t.sum() + np.where(t > 1, t, -1).sum() + t[t > 0.5].sum()",
    "t = np.array([1, 2])\nt[0] = X * 2\nr = t[0] + np.array([Y]).astype(int)[0] + np.int32(Z)",
    "r = float(np.float32(X)) + np.array([Y], dtype=np.float32).item() + np.asarray(Z).tolist()",
    "t = np.concatenate([[X], np.full(2, Y), np.append([Z], 1)])\nr = np.roll(t, 1)[1] + np.cumsum(np.diff(t))[1]",
    "t = np.stack([[X, Y], [Z, 1]])\nr = t.reshape(-1)[2] + t.sum(axis=0)[1] + np.flip(t.flatten())[0] + np.trace(t)",
    "r = np.linalg.solve(np.array([[4, X / 2], [Y / 2, 3]]), [1, Z])[0] + np.cross([X, Y, 0], [1, 2, Z])[0]",
    "r = np.clip(X, -1, None) + np.clip([Y, Z], -0.5, [1, 2])[1] + np.sign(X + 0.01) + np.maximum(Y, 0) + np.square(Z)",
    "r = np.interp(X, [-2, 0, 1, 2], [0, 1, -1, 3]) + CURVE(Y) + np.digitize(Z, [-1, 0.1, 1]) + np.polyval([1, 2], X)",
    "r = special.expit(X) + special.softmax([X, Y])[0] + np.log1p(abs(Z)) + np.deg2rad(X) + np.round(Y * 1.1)",
    "t = np.array([X, Y])\nr = np.any((t > 1) | (t < -1)) + 2 * np.all(~(t > 2)) + np.allclose(t, 0, atol=0.7)",
    "self.window[:-1] = self.window[1:]\nself.window[-1] = X\nr = self.window[0]",
    "self.grid[K % 2, K // 2] += 1\nr = self.grid[0, 1] % 3",
    "r = self.action_space.contains(action) + self.box.contains(np.array([X], np.float32))",
    "r = integrate.odeint(lambda u, t, g: [u[1], g - np.sin(u[0]) * t], [X, Y], [0, 0.2, 0.4], args=(Z,))[-1, 0]",
    "r = dataclasses.asdict(self.body)['speed'] + len(dataclasses.fields(self.body)) + X",
    # Chance
    "t = []\nwhile len(t) < 2:\n    u = random.random()\n    if u > 0.1:\n        t.append(u)\nr = t[0] - t[1]",
    "for _ in range(100):\n    r = random.uniform(-1, 1)\n    if abs(r - X) > 0.1:\n        break",
    "r = self.np_random.uniform(-1, 1) + self.np_random.normal(X, 0.5) + self.np_random.random(2).sum()",
    "r = self.np_random.integers(3) + self.np_random.poisson(abs(X) + 0.5) + self.np_random.binomial(3, 0.4)",
    "r = self.np_random.choice([X, Y, 2], p=[0.2, 0.3, 0.5]) + self.np_random.choice(3, 2, replace=False)[1]",
    "r = np.random.randn() + np.random.rand(2)[1] + np.random.randint(1, 4) + np.random.exponential(0.5)",
    "r = np.random.lognormal(0, 0.2) + np.random.choice([1, 2]) + np.random.permutation(3)[0] + np.random.weibull(2)",
    "r = self.own.standard_normal() + self.own.multivariate_normal([X, 0], [[1, 0.5], [0.5, 1]])[0]",
    "r = random.random() + random.uniform(X, 4) + random.gauss(0, 1) + random.randint(0, 2) + random.expovariate(2)",
    "r = random.choice([X, Y]) + random.choices([1, 2], [1, 3])[0] + random.sample(range(4), 2)[1] + random.randrange(0, 6, 2)",  # noqa: E501
    "t = [X, Y, 1]\nrandom.shuffle(t)\nr = t[0]",
    "r = stats.norm.rvs(X, 0.5) + stats.poisson(2).rvs() + stats.uniform.rvs(loc=1, scale=2, random_state=self.own)",
    "r = self.box.sample()[0] + spaces.flatten(self.choices, self.choices.sample())[1]",
    "r = X\nif self.np_random.random() < 0.4:\n    r += self.np_random.normal()\nr += self.np_random.normal()",
]

_TEMPLATE = """
class Env(gym.Env):
    def __init__(self):
        self.action_space = {space}
        self.observation_space = spaces.Box(-np.inf, np.inf, (3,), np.float64)
        self.own, self.log = np.random.default_rng(), []
        self.box, self.choices = spaces.Box(-1, 1, (1,)), spaces.Discrete(3)
        self.queue = collections.deque(maxlen=3)

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.x, self.y = self.np_random.uniform(-2, 2, 2)
        self.z, self.clock, self.mode, self.last = 0.37, 0, "off", None
        self.body, self.bodies, self.memory = Body(), [Body(), Body(0.5)], {{"level": 0.0, "gain": 2}}
        self.queue.extend([0.0] * 3)
        self.filling, self.line, self.recent = collections.deque(maxlen=3), [0, 0], []
        self.history, self.trail, self.window, self.grid = [], [], np.zeros(3), np.zeros((2, 2), int)
        return np.array([self.x, self.y, self.z]), {{}}

    def step(self, action):
        push, k = {action}
        x, y, z = self.x, self.y, self.z
        reward = 0
{body}
        self.x, self.y, self.z = x, y, z
        self.clock += 1
        return np.array([x, y, z]), reward, bool(x > 2.7), self.clock >= 12, {{"x": x}}
"""
_ACTIONS = [
    ("spaces.Discrete(4)", "action * 0.61 - 0.93, action"),
    ("spaces.Box(-2, 2, (2,), np.float64)", "action[0] * 0.97, int(abs(action[1]) * 1.9)"),
    ("spaces.MultiDiscrete([3, 4])", "action[0] * 0.83 - 0.79, int(action[1])"),
    ("spaces.MultiBinary(2)", "action[0] * 1.3 - 0.59, int(action[0] + 2 * action[1])"),
]
PER_ENVIRONMENT = 4


def random_environment(seed):
    """The code of one environment. Consecutive seeds go through all the constructs in turn, in ever new company."""
    rounds, start = divmod(seed * PER_ENVIRONMENT, len(CONSTRUCTS))
    order = [each for turn in (rounds, rounds + 1) for each in random.Random(turn).sample(CONSTRUCTS, len(CONSTRUCTS))]
    return environment_of(order[start : start + PER_ENVIRONMENT], random.Random(seed))


def environment_of(constructs, choose):
    blocks = []
    for construct in constructs:
        first, second, third = choose.sample(["x", "y", "z", "push"], 3)
        condition = choose.choice([f"({second} > 0.21)", "(k >= 2)", f"({first} < {third} or k == 1)"])
        words = {"X": first, "Y": second, "Z": third, "C": condition, "K": "k"}
        block = re.sub(r"\b[XYZCK]\b", lambda found: words[found[0]], construct)  # noqa: B023
        block += f"\nreward += r\n{choose.choice('xyz')} = 2.9 * math.sin(0.3 * r + 0.4 * x + 0.17)"
        if choose.random() < 0.4:
            block = f"if {choose.choice(['k != 2', 'y < 1.3'])}:\n{textwrap.indent(block, '    ')}"
        blocks.append(block)
    space, action = choose.choice(_ACTIONS)
    return PRELUDE + _TEMPLATE.format(space=space, action=action, body=textwrap.indent("\n".join(blocks), " " * 8))
