"""Choosing routes or start times: rerouting, spectrum assignment, and bounds by link prices."""
