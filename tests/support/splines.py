"""Small spline models, made-up histories, and a slow pricer that shares no product code."""

import datetime

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import lsq_linear
from scipy.special import comb
from scipy.stats import norm, qmc

from rectree import Curve
from rectree.splines import SplineModel

DATE = datetime.date(2021, 1, 4)
TENORS = np.arange(1, 81) / 2.0


def bernstein(tenors, splines):
    """The basis of up to four splines, which has no inner knot."""
    warped, powers = 1.0 - np.exp(-np.asarray(tenors)[..., None] / 7.0), np.arange(splines)
    return comb(splines - 1, powers) * warped**powers * (1.0 - warped) ** powers[::-1]


def curve_of(coefficients, date=DATE):
    rates = 100.0 * bernstein(TENORS, len(coefficients)) @ coefficients
    return Curve.from_zero_rates(date, TENORS, rates, check_units=False)


def two_splines(**changes):
    """A model that is quick to price on, with unlike speeds so that its factors pull."""
    parameters = {
        "curve": curve_of([0.025, 0.05]),
        "speeds": [0.05, 0.6],
        "log_levels": np.log([0.04, 0.045]),
        "volatilities": [0.3, 0.25],
        "correlation": [[1.0, 0.5], [0.5, 1.0]],
    }
    return SplineModel(**parameters | changes)


def covariance(model, years):
    speeds = np.add.outer(model.speeds, model.speeds) + 1e-12
    rates = np.outer(model.volatilities, model.volatilities) * model.correlation
    return rates * -np.expm1(-speeds * years) / speeds


def history_of(model, days, seed):
    """Simulate curves on the given days after ``DATE``, by exact real-world steps."""
    random, logs = np.random.default_rng(seed), np.log(model.coefficients)
    curves = []
    for day, years in zip(days, np.diff(days, prepend=days[0]) / 365.0, strict=True):
        logs = model.log_levels + (logs - model.log_levels) * np.exp(
            -years * np.array(model.speeds)
        )
        logs = random.multivariate_normal(logs, covariance(model, years))
        curves.append(curve_of(np.exp(logs), DATE + datetime.timedelta(int(day))))
    return curves


def exact_european_call(model, expiry_years, pay_years, amounts, strike):
    """Value a call on payments from the model's definition, with no factors and no tree.

    The covariance of the log forward prices is integrated over time, and Sobol's points sample it.
    """
    tenors, steps = np.arange(1, 61) / 2.0, 200
    rates = np.outer(model.volatilities, model.volatilities) * model.correlation
    total = np.zeros((len(pay_years), len(pay_years)))
    for now in (np.arange(steps) + 0.5) * expiry_years / steps:
        forwards = np.log(model.curve.discount(now) / model.curve.discount(now + tenors)) / tenors
        fit = lsq_linear(
            b_splines(tenors, model.splines), forwards + model.shift, (5e-4, np.inf), method="bvls"
        )
        lives = np.append(expiry_years, pay_years) - now
        exposures = lives[:, None] * b_splines(lives, model.splines) * fit.x
        exposures = exposures[1:] - exposures[0]
        total += exposures @ rates @ exposures.T * expiry_years / steps
    variances, axes = np.linalg.eigh(total)
    loadings = axes[:, -4:] * np.sqrt(np.maximum(variances[-4:], 0.0))
    normals = norm.ppf(qmc.Sobol(4, seed=1).random_base2(16))[:, ::-1]
    zeros = np.exp(normals @ loadings.T - 0.5 * (loadings**2).sum(axis=1))
    gains = zeros @ (amounts * model.curve.discount(pay_years))
    return np.maximum(gains - strike * model.curve.discount(expiry_years), 0.0).mean()


def b_splines(tenors, splines):
    if splines <= 4:
        return bernstein(tenors, splines)
    knots = np.pad(np.linspace(0.0, 1.0, splines - 2), 3, mode="edge")
    return BSpline.design_matrix(1.0 - np.exp(-tenors / 7.0), knots, 3).toarray()
