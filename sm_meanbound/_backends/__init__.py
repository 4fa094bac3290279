"""Numerical routines: arrays in, arrays out.

They work in gaps. A gap is the distance from a value up to the top of the support, so an upper
bound on the mean is a lower bound on the mean gap, and to err outward is to return less.
"""
