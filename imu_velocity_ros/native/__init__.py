"""Turns plain Python functions into machine code once, and from then on runs that without the compiler."""
