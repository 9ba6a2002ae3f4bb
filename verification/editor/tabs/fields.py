"""The kinds of field that the editor's forms are made of."""

import keyword
import re
import unicodedata
from typing import Any

from django import forms
from django.forms.utils import flatatt
from django.utils.html import format_html
from django.utils.safestring import SafeString

from verification.editor.parts.expressions import tidy
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions import grammar
from whirlweb.core.spec.reading.text import plain_signs


class PlainInput(forms.TextInput):
    """Written without a template: a tab can hold hundreds of these, and is rendered at every change."""

    def render(self, name: str, value: Any, attrs: dict[str, Any] | None = None, renderer: Any = None) -> SafeString:
        own = {"type": "text", "name": name, "value": self.format_value(value)}
        return format_html("<input{}>", flatatt(self.build_attrs(self.attrs | own, attrs)))


class Text(forms.CharField):
    """Most fields stand in a table or a sentence, so each carries its label itself."""

    widget = PlainInput
    marks: dict[str, Any] = {"data-live": True}  # sent at each pause in typing, not only when the field is left

    def __init__(self, label: str, placeholder: str = "", *, required: bool = False, **keywords: Any) -> None:
        super().__init__(label=label, required=required, **keywords)
        self.widget.attrs |= {"aria-label": label, "placeholder": placeholder, "autocomplete": "off", **self.marks}


class Name(Text):
    marks = {"class": "name", "spellcheck": "false"}

    def __init__(self, label: str, placeholder: str = "") -> None:
        super().__init__(label, placeholder, required=True, error_messages={"required": "Give it a name."})

    def clean(self, value: Any) -> str:
        return clean_name(super().clean(value))


class Expression(Text):
    """Only what can be parsed reaches the document. Whether it makes sense is the analysis's to say."""

    marks = {"class": "expression", "spellcheck": "false", "data-complete": True, "data-live": True}

    def clean(self, value: Any) -> str:
        text = super().clean(value)
        if re.fullmatch(r"-?\d+,\d+", text):
            raise forms.ValidationError("Write decimals with a point, and thousands without a comma.")
        try:
            return text and tidy(text)
        except SpecError as error:
            raise forms.ValidationError(error.message) from error


class Value(Expression):
    marks = Expression.marks | {"class": "value"}


class Index(Text):
    marks = {"class": "index", "spellcheck": "false"}

    def clean(self, value: Any) -> str:
        text = plain_signs(super().clean(value)).strip("\"'")
        try:
            if text:
                grammar.parse(text, "", as_index=True)
        except SpecError as error:
            raise forms.ValidationError(error.message) from error
        return text


class Choice(forms.ChoiceField):
    def __init__(self, label: str, choices: Any = (), **keywords: Any) -> None:
        super().__init__(label=label, choices=choices, required=False, **keywords)
        self.widget.attrs["aria-label"] = label


def clean_name(text: str) -> str:
    name = re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", text).strip())
    if keyword.iskeyword(name):
        raise forms.ValidationError(f"'{name}' is a reserved word. Try {name}_.")
    if not name.isidentifier():
        raise forms.ValidationError("A name has only letters, digits and underscores, and no digit first.")
    return name
