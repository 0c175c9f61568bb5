"""Coupons whose rate is not yet set: those that float each period, and those that reset."""
