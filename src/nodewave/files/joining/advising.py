"""An error that says all that a file needs, found by following its own advice."""

import warnings
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

from nodewave.errors import BESIDE, Argument, InputError, Message, message_of
from nodewave.files.dataset import Dataset
from nodewave.files.recipe import FIELDS, Recipe

_FOLLOWED = set(FIELDS) - {"categorical", "join"}  # By these, anything at all would load.
_MOST_TRIES = 6  # Each reads the files again. A table of statistics may need a filter for each key.


def with_further_advice(
    error: InputError, recipe: Recipe, read: Callable[[Recipe], Dataset]
) -> str:
    """The error's message, those that would come after it, and the options that settle them all.

    `read` raised the error when it was given `recipe`, and is tried with each first advice in turn.
    """
    messages, options = [message_of(error)], dict[str, Any]()
    while len(messages) <= _MOST_TRIES and (option := _first_advice(messages[-1], recipe)):
        options |= option
        try:
            recipe = replace(recipe, **option)
            with warnings.catch_warnings(action="always", record=True) as caught:
                n_values = read(deepcopy(recipe)).signals.size
        except InputError as following:
            if message_of(following) in messages:
                break
            messages.append(message_of(following))
        else:
            warned = (message_of(each.message) for each in caught)
            if codes := [x for x in warned if "missing" in _first_advice(x, recipe)]:
                messages.append(codes[0])  # A code for a gap would spoil every answer.
                continue
            together = Message(*(x for item in options.items() for x in (BESIDE, Argument(*item))))
            if messages[1:] and n_values > 1:
                messages[-1] += Message(" With each first choice, it loads: ", *together.parts[1:])
            break
    return Message(" After that: ").join(messages)


def _first_advice(message: Message, recipe: Recipe) -> dict[str, Any]:
    """The first option to which a message gives a value, and those that "and" joins to it."""
    found = {}
    for part in message.parts:
        if isinstance(part, Argument) and part.name in _FOLLOWED and part.value is not ...:
            is_added = part.name == "missing" and recipe.missing
            found[part.name] = [*recipe.missing, part.value] if is_added else part.value
        elif found and part != " and ":
            break
    return found
