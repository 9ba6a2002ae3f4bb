"""The forms that a property can take. Each is a key of the property, whose value is the condition."""

from typing import Literal, get_args

Form = Literal["always", "never", "eventually", "repeatedly", "settles", "at_end"]

FORMS: tuple[Form, ...] = get_args(Form)
SAFETY_FORMS: tuple[Form, ...] = ("always", "never")  # one state or one step can break these; they may use `next`
WAITING_FORMS: tuple[Form, ...] = ("eventually", "repeatedly")  # these wait for their condition
TIMED_FORMS: tuple[Form, ...] = (*WAITING_FORMS, "settles")  # these take `within`
