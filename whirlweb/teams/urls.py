from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LogoutView
from django.urls import path

from whirlweb.teams import account_views, token_views, views

urlpatterns = [
    path("sign-in/", account_views.SignInView.as_view(), name="sign-in"),
    path("sign-in/<slug:token>/", account_views.sign_in_link, name="sign-in-link"),
    path("sign-out/", login_not_required(LogoutView.as_view()), name="sign-out"),
    path("account/", account_views.account, name="account"),
    path("account/password/", account_views.change_password, name="password"),
    path("tokens/new/", token_views.create, name="token-create"),
    path("tokens/<uuid:pk>/revoke/", token_views.revoke, name="token-revoke"),
    path("join/<slug:token>/", account_views.join, name="join"),
    path("teams/new/", views.create, name="team-create"),
    path("teams/<uuid:pk>/", views.team, name="team"),
    path("teams/<uuid:pk>/switch/", views.switch, name="team-switch"),
    path("teams/<uuid:pk>/rename/", views.rename, name="team-rename"),
    path("teams/<uuid:pk>/leave/", views.leave, name="team-leave"),
    path("teams/<uuid:pk>/invitations/", views.invite, name="invite"),
    path("teams/<uuid:pk>/invitations/<uuid:invitation>/withdraw/", views.withdraw, name="invitation-withdraw"),
    path("teams/<uuid:pk>/members/<int:member>/role/", views.change_role, name="member-role"),
    path("teams/<uuid:pk>/members/<int:member>/remove/", views.remove, name="member-remove"),
    path("teams/<uuid:pk>/members/<int:member>/reset/", views.reset_password, name="member-reset"),
]
