"""Prepares the interpreter for `epdctl exec`. Python imports this before the user's program."""

from _epdctl import calendar, clock, events, guards, imports, raspberry_pi

events.start()
guards.install()
imports.install()
clock.install()
calendar.install()
raspberry_pi.install()
imports.run_hidden_sitecustomize()
