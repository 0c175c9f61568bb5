"""Regression Monte Carlo for any number of factors. It shares no numerical method with a pricer."""

from rectree._regression.gains import Date, Estimate, Simulation, regress
from rectree._regression.paths import Normals, State, exact_normals, gaussian_paths
from rectree._regression.policy import Stop, follow, learn
