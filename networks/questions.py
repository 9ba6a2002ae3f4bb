"""What the upload page shows of a refusal, and of the question about weights without a graph."""

import re
from textwrap import dedent
from typing import Any

from django.http import QueryDict

from whirlweb.core.policies.declaration import ACTIVATIONS, NONE, OUTPUT_ACTIVATIONS, Question
from whirlweb.core.policies.formats.weights.policy import NOT_NORMALISED

_LABELS = {NONE: "Nothing", "leaky_relu": "LeakyReLU (slope 0.01)"}
# What a message says of the command line's options, the page asks with its fields.
_ABOUT_OPTIONS = re.compile(r"(?s)(?<=\.)\s+(Name|Say|If the observations|The recorded actions)\b.*?--[a-z].*")


def passages(message: str) -> list[tuple[bool, str]]:
    """A refusal's paragraphs, each with whether it is code to be copied."""
    found: list[tuple[bool, str]] = []
    for paragraph in message.split("\n\n"):
        is_code = paragraph.startswith("    ")
        if is_code and found and found[-1][0]:
            paragraph = f"{found.pop()[1]}\n\n{paragraph}"
        found.append((is_code, paragraph))
    return [(is_code, dedent(text)) for is_code, text in found]


def question_context(question: Question, posted: QueryDict, *, has_recording: bool) -> dict[str, Any]:
    """The context of `networks/question.html`. A recording that only one choice explains fills that choice in."""
    matches, fault = question.reproducing, _ABOUT_OPTIONS.sub("", question.fault)
    # That a question is still open is no fault, when it is first asked or when a recording has just answered it.
    is_faulty = bool(question.answer.activation) if matches else "activation" in posted
    must_choose = any(option.is_followed for option in question.options)
    return {
        "question": question,
        "answer": matches[0][0] if len(matches) == 1 else question.answer,
        "reproducing": matches,
        "refusal": passages(fault) if is_faulty else [],
        "activations": {name: _LABELS.get(name, label) for name, label in ACTIVATIONS.items()},
        "output_activations": {"": "Choose…" if must_choose else "Nothing"}
        | {name: _LABELS.get(name, label) for name, label in OUTPUT_ACTIVATIONS.items() if must_choose or name != NONE},
        "may_be_unnormalised": NOT_NORMALISED in question.fault or "unnormalised" in posted,
        "is_unnormalised": "unnormalised" in posted,
        "has_recording": has_recording,
    }
