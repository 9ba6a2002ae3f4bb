"""The one place where onnxruntime is loaded and set up."""

import os
from typing import Any


def open_session(model: bytes) -> Any:
    """An onnxruntime session that runs a serialised model as it is written, on one thread."""
    # Its official builds otherwise store a device id in the user's home, and start a thread that reports on each model.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime  # slow to import

    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # with no threads, it survives a fork
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"], enable_fallback=False)
