"""Carry a user's class or object from their own process to its workers.

A parcel is a pickle, so opening one runs code. None may go into a party's file, a journal or a message.
"""

import contextlib
import pickle
import sys
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from berthwise.agents import plugins, user_code
from berthwise.solver.errors import InputError

#: Guards cloudpickle's list of the modules that it copies, which all threads share.
_packing = threading.Lock()


@dataclass(frozen=True)
class Parcel:
    """Choices that were packed together, so that they still share what they shared."""

    data: bytes
    folders: tuple[str, ...]  # in which the user's modules lie

    def open(self) -> dict[Any, Any]:
        """A new copy of what was packed."""
        sys.path.extend(folder for folder in self.folders if folder not in sys.path)
        try:
            return dict(pickle.loads(self.data))
        except Exception as error:
            raise InputError(
                f"A worker cannot rebuild your class: {type(error).__name__}: {error}. "
                "Give it the same Python and packages."
            ) from error


def packed(choices: Mapping[Any, Any]) -> Parcel:
    """Classes and objects as they are now, with what they use of the user's modules.

    Where that cannot be copied, the worker imports those modules, or else the class's file.
    """
    folders = tuple(str(Path(folder).resolve()) for folder in sys.path if not user_code.is_library(folder))
    with _packing:
        with contextlib.suppress(Exception), _copying_modules():
            return Parcel(cloudpickle.dumps(dict(choices)), folders)
        return Parcel(cloudpickle.dumps({key: _portable(choice) for key, choice in choices.items()}), folders)


def _portable(choice: object) -> object:
    """The choice if it can be pickled, and else its spec."""
    try:
        cloudpickle.dumps(choice)
    except Exception as error:  # an object's own way of pickling may raise anything
        if not plugins.is_stand_in(spec := plugins.spec_of(choice)):
            return spec
        raise InputError(
            f"{plugins.name_of(choice)}: cannot be sent to another process: {error}. "
            "Make that part in `__init__` and give the class, or run inline."
        ) from None
    return choice


@contextlib.contextmanager
def _copying_modules() -> Iterator[None]:
    """A worker that imported the user's modules would miss what the script has changed in them."""
    copied = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for name, module in sys.modules.copy().items():
            namespace = getattr(module, "__dict__", {})
            is_source = namespace.get("__name__") == name and str(namespace.get("__file__")).endswith(".py")
            if is_source and name not in copied and user_code.is_users(namespace):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
