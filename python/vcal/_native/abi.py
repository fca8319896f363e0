"""The structs and signatures of include/vcal.h."""

from __future__ import annotations

from ctypes import (
    CFUNCTYPE,
    POINTER,
    Structure,
    c_char,
    c_char_p,
    c_double,
    c_int32,
    c_int64,
    c_size_t,
    c_void_p,
)
from typing import Any

OK, BAD_INPUT, CALLBACK_FAILED, IO = 0, 1, 4, 5  # Any other status is a RuntimeError.

ProgressFn = CFUNCTYPE(c_int32, c_void_p, c_char_p, c_double)
SimulatorFn = CFUNCTYPE(
    c_int32, c_void_p, POINTER(c_void_p), c_size_t, c_size_t, c_void_p, c_size_t, c_void_p, c_size_t
)
BatchFn = CFUNCTYPE(
    c_int32,
    *(c_void_p, POINTER(c_void_p), c_size_t, c_size_t),  # user and the inputs
    *(c_void_p, c_size_t, c_size_t),  # the parameters
    *(c_void_p, c_size_t, POINTER(c_int32)),  # out and stop
)
ReleaseFn = CFUNCTYPE(None, c_void_p)


class Error(Structure):
    _fields_ = [("code", c_int32), ("message", c_char * 1024)]


class Buffer(Structure):
    _fields_ = [("data", c_void_p), ("size", c_size_t)]


class Watcher(Structure):
    _fields_ = [("progress", c_void_p), ("user", c_void_p)]


class Simulator(Structure):
    _fields_ = [
        ("size", c_size_t),
        ("eval", SimulatorFn),
        ("jacobian", SimulatorFn),
        ("user", c_void_p),
        ("thread_safe", c_int32),
        ("batch", BatchFn),
    ]


class Data(Structure):
    _fields_ = [
        ("size", c_size_t),
        ("observations", c_void_p),
        ("runs", c_void_p),
        ("covariance", c_void_p),
        ("simulator", POINTER(Simulator)),
    ]


class ArrowArray(Structure):
    pass


ArrowArray._fields_ = [
    ("length", c_int64),
    ("null_count", c_int64),
    ("offset", c_int64),
    ("n_buffers", c_int64),
    ("n_children", c_int64),
    ("buffers", POINTER(c_void_p)),
    ("children", POINTER(POINTER(ArrowArray))),
    ("dictionary", c_void_p),
    ("release", ReleaseFn),
    ("private_data", c_void_p),
]


class ArrowArrayStream(Structure):
    _fields_ = [
        ("get_schema", c_void_p),
        ("get_next", CFUNCTYPE(c_int32, c_void_p, c_void_p)),
        ("get_last_error", c_void_p),
        ("release", ReleaseFn),
        ("private_data", c_void_p),
    ]


_HANDLE = _STREAM = _DOUBLES = c_void_p
_TEXT = c_char_p
_OUT = POINTER(c_void_p)
_BUFFER = POINTER(Buffer)
_SIZE = POINTER(c_size_t)
_PROGRESS = [ProgressFn, c_void_p]

# The arguments of each vcal_ function that returns a status, up to its final vcal_error.
SIGNATURES: dict[str, list[Any]] = {
    "kernel_path": [POINTER(_TEXT)],
    "table_shape": [_HANDLE, _SIZE, _SIZE],
    "table_column": [_HANDLE, c_size_t, POINTER(_TEXT), _SIZE, POINTER(c_int32)],
    "table_text": [_HANDLE, _TEXT, c_size_t, POINTER(_TEXT)],
    "table_info": [_HANDLE, _BUFFER],
    "table_export": [_HANDLE, POINTER(ArrowArrayStream)],
    "model_new": [_TEXT, POINTER(Data), _OUT],
    "model_describe": [_HANDLE, _BUFFER],
    "model_data": [_HANDLE, _OUT, _OUT],
    "model_sample_prior": [_HANDLE, _TEXT, _OUT],
    "model_predict_prior": [_HANDLE, _STREAM, _TEXT, *_PROGRESS, _OUT],
    "model_fit_through": [_HANDLE, POINTER(Simulator), _HANDLE, _TEXT, *_PROGRESS, _OUT],
    "model_likelihood": [_HANDLE, _TEXT, c_int32, *_PROGRESS, _OUT],
    "likelihood_eval": [_HANDLE, _DOUBLES, c_size_t, POINTER(c_double), _DOUBLES],
    "likelihood_vine": [_HANDLE, _BUFFER],
    "fit_model": [_HANDLE, _OUT],
    "fit_draws": [_HANDLE, _OUT],
    "fit_sample_stats": [_HANDLE, _OUT],
    "fit_variational": [_HANDLE, _OUT],
    "fit_trace": [_HANDLE, _OUT],
    "fit_summary": [_HANDLE, _OUT],
    "fit_summary_at": [_HANDLE, c_double, _OUT],
    "fit_diagnostics": [_HANDLE, _BUFFER],
    "fit_log_evidence": [_HANDLE, _TEXT, *_PROGRESS, _BUFFER],
    "fit_predict": [_HANDLE, _STREAM, _TEXT, *_PROGRESS, _OUT],
    "prediction_interval": [_HANDLE, c_double, _OUT],
    "fit_validate": [_HANDLE, _STREAM, _STREAM, _TEXT, *_PROGRESS, _OUT],
    "fit_check": [_HANDLE, _TEXT, *_PROGRESS, _OUT],
    "fit_loo": [_HANDLE, _TEXT, *_PROGRESS, _OUT],
    "fit_pointwise": [_HANDLE, _SIZE, c_size_t, _TEXT, *_PROGRESS, _OUT],
    "fit_score": [_HANDLE, _TEXT, *_PROGRESS, _OUT],
    "compare": [POINTER(_TEXT), POINTER(_HANDLE), c_size_t, _OUT],
    "fit_sensitivity": [_HANDLE, _TEXT, *_PROGRESS, _OUT],
    "fit_suggest_runs_at": [_HANDLE, _STREAM, _STREAM, _TEXT, *_PROGRESS, _OUT],
    "fit_best_fit": [_HANDLE, _STREAM, _TEXT, *_PROGRESS, _OUT],
    "summarize": [_STREAM, c_double, _OUT],
    "fit_beside_summary": [_HANDLE, *_PROGRESS, _OUT],
    "fit_suggest_measurements": [_HANDLE, _STREAM, _STREAM, _TEXT, *_PROGRESS, _OUT],
    "fit_save": [_HANDLE, _TEXT],
    "fit_to_bytes": [_HANDLE, _BUFFER],
    "fit_load": [c_char_p, POINTER(Simulator), _OUT],
    "fit_from_bytes": [c_char_p, c_size_t, POINTER(Simulator), _OUT],
    "fit_history_match": [_HANDLE, _STREAM, _HANDLE, _TEXT, *_PROGRESS, _OUT],
    "history_describe": [_HANDLE, _BUFFER],
    "history_implausibility": [_HANDLE, _STREAM, _TEXT, *_PROGRESS, _OUT],
    "history_design": [_HANDLE, _STREAM, _TEXT, *_PROGRESS, _OUT],
    "history_projection": [_HANDLE, _TEXT, *_PROGRESS, _OUT],
    "design_at": [_TEXT, _STREAM, _STREAM, _OUT],
}

HANDLE_KINDS = ("model", "likelihood", "fit", "history", "table")
