import math
from typing import Any

from django import forms
from django.contrib.auth.forms import AuthenticationForm, PasswordChangeForm, UserCreationForm, UsernameField
from django.core.exceptions import ValidationError
from django.http import HttpRequest

from whirlweb.common import limits
from whirlweb.teams import services
from whirlweb.teams.models import Role, User

USERNAME_HELP = "Letters, digits and @ . + - _"
PASSWORD_HELP = "At least 8 characters, and not a common one."


class NameForm(forms.Form):
    name = forms.CharField(max_length=limits.NAME_LENGTH, widget=forms.TextInput({"autofocus": True}))

    def clean_name(self) -> str:
        return " ".join(self.cleaned_data["name"].split())


class TokenForm(NameForm):
    team = forms.UUIDField()


class RoleForm(forms.Form):
    role = forms.ChoiceField(choices=Role.choices, initial=Role.MEMBER)


class SignInForm(AuthenticationForm):
    error_messages = {**AuthenticationForm.error_messages, "invalid_login": "Wrong username or password."}

    def clean(self) -> dict[str, Any]:
        typed = self.cleaned_data.get("username")
        if typed is None or not self.cleaned_data.get("password"):
            return self.cleaned_data
        assert self.request is not None
        _count_attempt(self.request, typed)
        # Phones capitalise the first letter, and no two usernames differ only in case.
        if user := User.objects.filter(username__iexact=typed).first():
            self.cleaned_data["username"] = user.username
        super().clean()
        services.forget_attempts(username=typed, address=_address(self.request))
        return self.cleaned_data


class ChangePasswordForm(PasswordChangeForm):
    """Throttled like a sign-in, or a borrowed browser could be used to guess the password."""

    def __init__(self, request: HttpRequest, user: User, data: Any = None) -> None:
        super().__init__(user, data)
        self.request, self.username = request, user.username
        self.fields["old_password"].widget.attrs.pop("autofocus")

    def clean_old_password(self) -> str:
        _count_attempt(self.request, self.username)
        password = super().clean_old_password()
        services.forget_attempts(username=self.username, address=_address(self.request))
        return password


class SignUpForm(UserCreationForm):
    class Meta:
        model = User
        fields = ["username"]
        field_classes = {"username": UsernameField}
        help_texts = {"username": USERNAME_HELP}


class UsernameForm(forms.ModelForm):
    class Meta(SignUpForm.Meta):
        pass

    def clean_username(self) -> str:
        username = self.cleaned_data["username"]
        if User.objects.filter(username__iexact=username).exclude(pk=self.instance.pk).exists():
            raise ValidationError("A user with that username already exists.")
        return username


def plainly_worded(form: forms.BaseForm, password: str, repeat: str) -> None:
    """Replaces the bulleted list that Django shows under a new password."""
    form.fields[password].help_text = PASSWORD_HELP
    form.fields[repeat].help_text = ""
    form.fields[repeat].label = "The same again"


def _count_attempt(request: HttpRequest, username: str) -> None:
    if not services.admit_attempt(username=username, address=_address(request)):
        minutes = math.ceil(limits.SIGN_IN_WINDOW_SECONDS / 60)
        raise ValidationError(f"Too many wrong passwords. Try again in {minutes} minutes.", code="throttled")


def _address(request: HttpRequest) -> str:
    return request.META.get("REMOTE_ADDR", "")[:64]
