"""python-canopen operates the Eltex devices."""
