"""Stands in for the digital inputs and outputs of `gpiozero`. No callback is ever called."""

from __future__ import annotations

from _epdctl import pins


class GPIOZeroError(Exception):
    pass


class Device:
    pin_factory = None

    def __init__(self, pin: int | str, active_high: bool) -> None:
        self._line = pins.line(pins.gpio_number(pin))
        self.active_high = active_high
        self.closed = False

    def _read(self) -> int:
        return int(self._line.read() == self.active_high)

    @property
    def is_active(self) -> bool:
        return bool(self._read())

    def close(self) -> None:
        self.closed = True

    def __enter__(self) -> Device:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()


class OutputDevice(Device):
    def __init__(
        self,
        pin: int | str,
        active_high: bool = True,
        initial_value: bool | None = False,
        pin_factory: object = None,
    ) -> None:
        super().__init__(pin, active_high)
        self._line.is_output = True
        if initial_value is not None:
            self.value = initial_value

    @property
    def value(self) -> int:
        return self._read()

    @value.setter
    def value(self, value: int) -> None:
        self._line.write(bool(value) == self.active_high)

    def on(self) -> None:
        self._line.write(self.active_high)

    def off(self) -> None:
        self._line.write(not self.active_high)

    def toggle(self) -> None:
        self.value = not self.value


class DigitalOutputDevice(OutputDevice):
    def blink(self, *_arguments: object, **_options: object) -> None:
        """A blinking pin is none of the panel's."""


class LED(DigitalOutputDevice):
    @property
    def is_lit(self) -> bool:
        return self.is_active


class InputDevice(Device):
    def __init__(
        self,
        pin: int | str,
        pull_up: bool | None = False,
        active_state: bool | None = None,
        **_options: object,
    ) -> None:
        super().__init__(pin, bool(active_state) if pull_up is None else not pull_up)
        self._line.is_output = False
        self.pull_up = pull_up

    @property
    def value(self) -> int:
        return self._read()


class DigitalInputDevice(InputDevice):
    def wait_for_active(self, timeout: float | None = None) -> bool:
        self._line.wait_for(int(self.active_high))
        return True

    def wait_for_inactive(self, timeout: float | None = None) -> bool:
        self._line.wait_for(int(not self.active_high))
        return True


class Button(DigitalInputDevice):
    def __init__(
        self,
        pin: int | str,
        pull_up: bool | None = True,
        active_state: bool | None = None,
        **_options: object,
    ) -> None:
        super().__init__(pin, pull_up, active_state)

    @property
    def is_pressed(self) -> bool:
        return self.is_active

    wait_for_press = DigitalInputDevice.wait_for_active
    wait_for_release = DigitalInputDevice.wait_for_inactive
