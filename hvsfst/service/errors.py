"""Errors with an HTTP status, and the service's log."""

import logging

from hvsfst.base.errors import HvsfstError

log = logging.getLogger("hvsfst.service")


class Refusal(HvsfstError):
    def __init__(self, status: int, message: str) -> None:
        """`status` is the HTTP status that fits."""
        super().__init__(message)
        self.status = status


def too_large(what: str, limit: int) -> Refusal:
    size = f"{limit >> 20} MB" if limit >> 20 else f"{limit >> 10} kB"
    return Refusal(413, f"{what} is over the limit of {size}; send less at a time")


def as_refusal(error: Exception) -> Refusal:
    """What to tell a client of any error. A fault of ours is logged, and its details are kept from them."""
    if isinstance(error, HvsfstError):
        return error if isinstance(error, Refusal) else Refusal(400, str(error))
    log.error("a request failed", exc_info=error)
    return Refusal(500, "the service failed on this request; its log says why")
