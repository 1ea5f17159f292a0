"""Jumps in control flow. They are exceptions, but not errors."""


class Signal(Exception):
    pass


class LoopJump(Signal):
    """`continue`, or with `leave`, `continue, break`."""

    def __init__(self, leave: bool) -> None:
        self.leave = leave


class Exit(Signal):
    """`exit`: leave the program or do-file or, with `everything`, the whole process."""

    def __init__(self, everything: bool = False) -> None:
        self.everything = everything
