"""Holds the stand-in for `RPi.GPIO`."""
