"""Getting in: passwords, one-time links and invitations."""

from django.contrib import auth, messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import SetPasswordForm
from django.contrib.auth.views import LoginView
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST

from whirlweb.teams import services
from whirlweb.teams.access import choose_team, team_address, user_of
from whirlweb.teams.forms import ChangePasswordForm, SignInForm, SignUpForm, UsernameForm, plainly_worded
from whirlweb.teams.models import ApiToken, Invitation, User

CAME_BY_LINK = "came_by_link"  # in the session: its user may have forgotten the old password


class SignInView(LoginView):
    template_name = "teams/sign_in.html"
    form_class = SignInForm
    redirect_authenticated_user = True

    def form_invalid(self, form: BaseForm) -> HttpResponse:
        throttled = form.has_error("__all__", "throttled")
        return self.render_to_response(self.get_context_data(form=form), status=429 if throttled else 200)


@login_not_required
@require_http_methods(["GET", "POST"])
def sign_in_link(request: HttpRequest, token: str) -> HttpResponse:
    link = services.find_sign_in_link(token)
    from_own_terminal = link is not None and link.issued_by is None and link.user == services.first_user()
    if link and request.method == "GET" and not from_own_terminal:
        # It came by chat, whose previews would otherwise use it up.
        return render(request, "teams/sign_in_link.html", {"account": link.user})
    user = services.use_sign_in_link(token=token)
    if user is None:
        if request.user.is_authenticated:
            messages.info(request, f"That link no longer works. You are still signed in as {request.user}.")
            return redirect("home")
        return render(request, "teams/spent_link.html", status=404)
    auth.login(request, user)
    request.session[CAME_BY_LINK] = True
    return redirect("home" if from_own_terminal and not user.has_usable_password() else "account")


@require_http_methods(["GET", "POST"])
def account(request: HttpRequest) -> HttpResponse:
    # A form changes its instance even when it is invalid, and the page's header shows `request.user`.
    user = User.objects.get(pk=user_of(request).pk)
    form = UsernameForm(request.POST or None, instance=user)
    if form.is_valid():
        form.save()
        messages.success(request, f"You now sign in as {user.username}.")
        return redirect("account")
    return _account_page(request, form, _password_form(request))


@require_POST
def change_password(request: HttpRequest) -> HttpResponse:
    form = _password_form(request, bound=True)
    if not form.is_valid():
        return _account_page(request, UsernameForm(instance=user_of(request)), form)
    auth.update_session_auth_hash(request, form.save())
    request.session.pop(CAME_BY_LINK, None)
    messages.success(request, "Your password is saved, and every other browser is signed out.")
    return redirect("account")


@login_not_required
@require_http_methods(["GET", "POST"])
def join(request: HttpRequest, token: str) -> HttpResponse:
    invitation = Invitation.objects.filter(token=token, expires__gt=timezone.now()).first()
    if invitation is None:
        return render(request, "teams/spent_link.html", {"invitation": True}, status=404)
    known = request.user if isinstance(request.user, User) else None
    form = SignUpForm(request.POST if request.method == "POST" and not known else None)
    if request.method == "POST" and (known or form.is_valid()):
        user = known or form.save(commit=False)
        services.accept_invitation(invitation=invitation, user=user)
        if not known:
            auth.login(request, user)
        choose_team(request, invitation.team)
        messages.success(request, f"Welcome to {invitation.team}.")
        return redirect(team_address("home", invitation.team_id))
    plainly_worded(form, "password1", "password2")
    belongs = known is not None and invitation.team.memberships.filter(user=known).exists()
    return render(request, "teams/join.html", {"invitation": invitation, "form": form, "belongs": belongs})


def _account_page(request: HttpRequest, username_form: UsernameForm, password_form: SetPasswordForm) -> HttpResponse:
    tokens = ApiToken.objects.filter(membership__user=user_of(request)).select_related("membership__team")
    context = {"username_form": username_form, "password_form": password_form, "tokens": tokens}
    return render(request, "teams/account.html", context)


def _password_form(request: HttpRequest, *, bound: bool = False) -> SetPasswordForm:
    user, data = user_of(request), request.POST if bound else None
    knows_password = user.has_usable_password() and not request.session.get(CAME_BY_LINK)
    form = ChangePasswordForm(request, user, data) if knows_password else SetPasswordForm(user, data)
    plainly_worded(form, "new_password1", "new_password2")
    return form
