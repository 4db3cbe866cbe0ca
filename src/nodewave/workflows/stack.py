"""Room on Python's own stack, for work that goes deep: imports, compiling and drawing."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def with_large_frame(function: Function) -> Function:
    """The function, with half a megabyte of stack ready for all that it calls.

    CPython maps its stack in chunks of 16 kB, and unmaps each as soon as it is empty. So a loop at
    the end of a chunk pays two system calls and a page fault for each call, which can double the
    time of a compilation. A large frame gets a chunk of twice its size, and keeps it.
    """
    function.__code__ = function.__code__.replace(co_stacksize=2**16)
    return function
