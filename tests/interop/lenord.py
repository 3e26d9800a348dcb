"""python-canopen operates the Lenord+Bauer encoders."""
