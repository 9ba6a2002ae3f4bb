from django.urls import path

from verification.editor.views import editor, history, specs

urlpatterns = [
    path("specs/new/", specs.create, name="spec-create"),
    path("specs/<uuid:pk>/", specs.detail, name="spec"),
    path("specs/<uuid:pk>/verify/", specs.verify, name="spec-verify"),
    path("specs/<uuid:pk>/network/", specs.change_network, name="spec-network"),
    path("specs/<uuid:pk>/file/", history.download, name="spec-file"),
    path("specs/<uuid:pk>/history/", history.history, name="spec-history"),
    path("specs/<uuid:pk>/restore/", history.restore, name="spec-restore"),
    path("specs/<uuid:pk>/edit/<slug:tab>/", editor.edit, name="spec-edit"),
    path("specs/<uuid:pk>/preview/", editor.preview, name="spec-preview"),
]
