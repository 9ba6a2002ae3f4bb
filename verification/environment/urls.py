from django.urls import path

from verification.environment import views

urlpatterns = [
    path("networks/<uuid:pk>/environment/", views.create_from_gallery, name="network-environment"),
    path("specs/<uuid:pk>/conform/", views.conform, name="spec-conform"),
]
