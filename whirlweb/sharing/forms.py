from django import forms

from whirlweb.common import limits

LIFETIMES = [(1, "in a day"), (7, "in a week"), (30, "in 30 days"), (0, "never")]


class LinkForm(forms.Form):
    include_network = forms.BooleanField(required=False)
    days = forms.TypedChoiceField(required=False, choices=LIFETIMES, coerce=int, empty_value=None)  # None: as it is


class CommentForm(forms.Form):
    text = forms.CharField(max_length=limits.COMMENT_LENGTH, error_messages={"required": "Write something first."})
    step = forms.IntegerField(required=False, min_value=0)
