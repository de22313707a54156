"""What the stand-ins share: the stream of events, the pins, the clock and the guards."""
