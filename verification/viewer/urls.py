from django.urls import path

from verification.viewer import actions, batches, exports, home, runs

urlpatterns = [
    path("", home.home, name="home"),
    path("examples/<slug:slug>/", home.start_example, name="example-start"),
    path("runs/<uuid:pk>/", runs.page, name="run"),
    path("runs/<uuid:pk>/live/", runs.live, name="run-live"),
    path("runs/<uuid:pk>/result.<slug:kind>", exports.run_result, name="run-export"),
    path("runs/<uuid:pk>/policy.onnx", exports.run_onnx, name="run-onnx"),
    path("runs/<uuid:pk>/traces/<slug:role>.<slug:kind>", exports.run_trace, name="run-trace"),
    path("runs/<uuid:pk>/traces/<slug:role>/ask/", runs.ask, name="run-ask"),
    path("runs/<uuid:pk>/traces/<slug:role>/steps/", runs.steps, name="run-steps"),
    path("runs/<uuid:pk>/again/", actions.run_again, name="run-again"),
    path("runs/<uuid:pk>/check-again/", actions.check_again, name="run-check-again"),
    path("runs/<uuid:pk>/explain/", actions.explain, name="run-explain"),
    path("runs/<uuid:pk>/lemma/", actions.make_lemma, name="run-lemma"),
    path("batches/<uuid:pk>/", batches.page, name="batch"),
    path("batches/<uuid:pk>/live/", batches.live, name="batch-live"),
    path("batches/<uuid:pk>/results.<slug:kind>", exports.batch_results, name="batch-export"),
    path("batches/<uuid:pk>/again/", actions.batch_again, name="batch-again"),
]
