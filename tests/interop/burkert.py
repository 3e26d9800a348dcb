"""python-canopen operates the Bürkert valve."""
