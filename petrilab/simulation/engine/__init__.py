"""The compiled event loop, and the arrays that it works on."""
