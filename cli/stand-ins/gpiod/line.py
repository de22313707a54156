"""Stands in for `gpiod.line`."""

from enum import Enum

Direction = Enum("Direction", "AS_IS INPUT OUTPUT")
Bias = Enum("Bias", "AS_IS UNKNOWN DISABLED PULL_UP PULL_DOWN")
Drive = Enum("Drive", "PUSH_PULL OPEN_DRAIN OPEN_SOURCE")
Edge = Enum("Edge", "NONE RISING FALLING BOTH")
Clock = Enum("Clock", "MONOTONIC REALTIME HTE")


class Value(Enum):
    INACTIVE = 0
    ACTIVE = 1

    def __bool__(self) -> bool:
        return self is Value.ACTIVE
