from django.urls import path

from whirlweb.sharing import views

urlpatterns = [
    path("runs/<uuid:pk>/share/", views.share_run, name="run-share"),
    path("batches/<uuid:pk>/share/", views.share_batch, name="batch-share"),
    path("series/<uuid:pk>/share/", views.share_series, name="series-share"),
    path("links/<uuid:pk>/", views.change_link, name="link-change"),
    path("links/<uuid:pk>/revoke/", views.revoke_link, name="link-revoke"),
    path("runs/<uuid:pk>/comments/", views.comment, name="run-comment"),
    path("comments/<uuid:pk>/delete/", views.delete_comment, name="comment-delete"),
]
