"""What the classes that hold a native object share: copying, with a subclass's attributes."""

from __future__ import annotations

import copy
from types import MemberDescriptorType
from typing import Any, TypeVar

_Handle = TypeVar("_Handle", bound="Handle")


class Handle:
    __slots__ = ()

    def copy(self: _Handle) -> _Handle:
        """An independent copy, which carries on as this one would."""
        return copy.copy(self)


def with_attributes(state: dict[str, Any], handle: Handle, base: type) -> dict[str, Any]:
    """Adds to the state of a `base` what a subclass keeps in its `__dict__` and `__slots__`."""
    attributes = dict(getattr(handle, "__dict__", ()))
    for subclass in type(handle).__mro__:
        if subclass not in base.__mro__:
            for name, member in vars(subclass).items():
                if isinstance(member, MemberDescriptorType) and hasattr(handle, name):
                    attributes[name] = getattr(handle, name)
    return {**state, "attributes": attributes} if attributes else state


def restore_attributes(state: dict[str, Any], handle: Handle) -> None:
    for name, value in state.get("attributes", {}).items():
        if isinstance(getattr(type(handle), name, None), MemberDescriptorType):
            object.__setattr__(handle, name, value)
        else:
            vars(handle)[name] = value
