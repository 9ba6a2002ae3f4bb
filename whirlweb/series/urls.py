from django.urls import path

from whirlweb.series import views

urlpatterns = [
    path("series/<uuid:pk>/", views.page, name="series"),
    path("series/<uuid:pk>/live/", views.live, name="series-live"),
    path("series/<uuid:pk>/check-again/", views.check_again, name="series-check-again"),
]
