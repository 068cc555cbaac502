"""Checking a training method's own options."""

from hvsfst.base.errors import InputError, excerpt


def choice(name: str, value: object, *allowed: object) -> None:
    if not any(value == one and type(value) is type(one) for one in allowed):
        raise InputError(f"{name} is {excerpt(value)}; give one of {', '.join(map(str, allowed))}")
