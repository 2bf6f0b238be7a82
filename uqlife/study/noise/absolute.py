"""A normal error whose standard deviation is given in the quantity's unit."""

from uqlife.study.noise.law import NoiseLaw

LAW = NoiseLaw()
