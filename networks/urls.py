from django.urls import path

from networks import views

urlpatterns = [
    path("networks/new/", views.upload, name="network-upload"),
    path("networks/<uuid:pk>/", views.detail, name="network"),
    path("networks/<uuid:pk>/output/", views.choose_output, name="network-output"),
    path("networks/<uuid:pk>/statistics/", views.give_statistics, name="network-statistics"),
]
