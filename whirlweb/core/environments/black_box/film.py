"""A counterexample as an animation, where the environment renders."""

from __future__ import annotations

import base64
import io
import math
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from whirlweb.core.environments.black_box.running.workers import Pulse, apart
from whirlweb.core.environments.black_box.simulator import RealSimulator
from whirlweb.core.environments.sources.loading import described
from whirlweb.core.results.evidence import Film
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.tasks import Budget
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import shorten

MOST_FRAMES = 120
FRAME_PIXELS = 480  # along the longer side
USUAL_FPS = 30
LEAST_FRAME_MILLISECONDS = 20  # browsers slow down what is shorter
MOST_FRAME_MILLISECONDS = 250  # so a long episode is shown faster than it happened
LAST_FRAME_MILLISECONDS = 1500
FILMING_SECONDS = 60.0
MODE = "rgb_array"


def film_of(result: Result, simulator: RealSimulator) -> Film | None:
    """None if the result has no counterexample that repeats, or the environment does not offer pictures."""
    trace, run = result.trace, result.simulator
    if not (trace and run and trace.seed is not None) or any(each.kind == "unrepeatable" for each in result.warnings):
        return None
    work = partial(_film, simulator, trace.seed, dict(run.arguments), run.actions)
    try:
        film = apart(work, Budget.of(FILMING_SECONDS), FILMING_SECONDS) or Film(problem="Rendering took too long.")
    except SpecError as error:
        return Film(problem=str(error))
    return film if film.image or film.problem else None


def _film(simulator: RealSimulator, seed: int, arguments: dict[str, Any], actions: Sequence[Any], pulse: Pulse) -> Film:
    os.environ["SDL_VIDEODRIVER"] = os.environ["SDL_AUDIODRIVER"] = "dummy"  # no window, and no sound card
    if sys.platform == "linux" and not os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        os.environ.setdefault("MUJOCO_GL", "egl")
    pulse.enter(0, 0)
    try:
        environment, _ = simulator.start(seed, arguments)
        metadata = getattr(environment, "metadata", {})
        if MODE not in metadata.get("render_modes", ()):
            return Film()
        with suppress(AttributeError):  # the user's own function takes no `render_mode`, so it is set afterwards
            environment.unwrapped.render_mode = MODE
        stride = math.ceil((len(actions) + 1) / MOST_FRAMES)
        frames = [_frame(environment)]
        for step, action in enumerate(actions, start=1):
            environment.step(np.asarray(action, environment.action_space.dtype)[()])
            if (len(actions) - step) % stride == 0:
                frames.append(_frame(environment))
        return Film(image=_animation(frames, 1000 * stride / (metadata.get("render_fps") or USUAL_FPS)))
    except Exception as error:
        return Film(problem=shorten(described(error), 300))


def _frame(environment: Any) -> Any:
    from PIL import Image

    frame = Image.fromarray(np.asarray(environment.unwrapped.render(), dtype=np.uint8))
    frame.thumbnail((FRAME_PIXELS, FRAME_PIXELS))
    return frame


def _animation(frames: list[Any], milliseconds: float) -> str:
    """A WebP image, as a `data:` address."""
    each = round(min(max(milliseconds, LEAST_FRAME_MILLISECONDS), MOST_FRAME_MILLISECONDS))
    durations, content = [each] * (len(frames) - 1) + [LAST_FRAME_MILLISECONDS], io.BytesIO()
    frames[0].save(content, "WEBP", save_all=True, append_images=frames[1:], duration=durations, quality=70, method=0)
    return f"data:image/webp;base64,{base64.b64encode(content.getvalue()).decode()}"
