"""HiGHS prints from C whatever its options say, and standard output belongs to the caller."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

_LOCK = threading.Lock()
_RESTORE = ExitStack()
_users = 0


@contextmanager
def c_output_discarded() -> Iterator[None]:
    """Any number of threads may be inside at once. The last to leave restores the output."""
    global _users
    with _LOCK:
        if _users == 0:
            _RESTORE.enter_context(_stream_replaced() if _is_glibc() else _descriptor_replaced())
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if _users == 0:
                _RESTORE.close()


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


def _is_glibc() -> bool:
    return hasattr(_libc(), "gnu_get_libc_version")


@cache
def _null_stream() -> int:
    _libc().fopen.restype = ctypes.c_void_p
    return int(_libc().fopen(os.devnull.encode(), b"we"))


@contextmanager
def _stream_replaced() -> Iterator[None]:
    """glibc lets `stdout` be assigned. Python does not write through it, so loses nothing."""
    stdout = ctypes.c_void_p.in_dll(_libc(), "stdout")
    saved = stdout.value
    stdout.value = _null_stream()
    try:
        yield
    finally:
        stdout.value = saved


@contextmanager
def _descriptor_replaced() -> Iterator[None]:
    """Other threads share the descriptor, so what is printed meanwhile goes to standard error."""
    _libc().fflush(None)
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        _libc().fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
