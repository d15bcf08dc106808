"""Jang's hybrid learning for a network with two sigmoid memberships on each lag.

Each epoch solves the rules' outputs by least squares, then moves the memberships down the
gradient. Values are scaled to about 0 to 1, and lags have the newest first. A rule predicts the
change from the newest lag, from that lag and the changes between lags: the usual first-order
Sugeno rule in better-conditioned terms.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from hums_pf.support.arrays import Floats

_FIRST_SLOPE = 6.0
_FIRST_MOVE = 0.1
_STEEPEST = 60.0
_SOLVABLE = 1e-8  # keeps the least squares regular when lags repeat each other exactly
_SIGNS = np.array([-1.0, 1.0])  # small falls with the value, and large rises


@dataclass(frozen=True, eq=False)
class Net:
    centres: Floats  # lags x (small, large)
    slopes: Floats
    rules: Floats  # rules x (constant, newest lag, changes); the newest lag's membership leads
    unit: float  # a typical change, which scales both the changes and the output

    def change(self, lags: Floats) -> Floats:
        """The predicted change, for each row of lags."""
        outputs = _terms(lags, self.unit) @ self.rules.T
        return np.asarray(self.unit * np.sum(_strengths(_shares(self, lags)[0]) * outputs, axis=1))

    def rules_over_lags(self) -> Floats:
        """The next value as weights on the lags, then a constant."""
        changes = np.pad(self.rules[:, 2:], ((0, 0), (1, 1)))
        weights = np.diff(changes, axis=1)
        weights[:, 0] += 1 + self.unit * self.rules[:, 1]
        return np.column_stack([weights, self.unit * self.rules[:, 0]])


def train(
    lags: Floats, change: Floats, *, ridge: float, epochs: int, weights: Floats | None = None
) -> tuple[Net, list[float]]:
    """The network, and the loss after each epoch, the first being for least squares alone.

    `ridge` pulls the rules towards one shared rule. Without it, rules that the data never fire
    would be free to say anything.
    """
    order = lags.shape[1]
    unit = float(np.abs(change).mean()) or 1.0
    weights = np.ones(len(lags)) if weights is None else weights
    terms = _terms(lags, unit)
    target = change / unit
    count = 2**order
    penalty = ridge * np.kron(np.eye(count) - 1 / count, np.eye(order + 1))
    penalty += _SOLVABLE * np.eye(len(penalty))

    def solve(net: Net) -> tuple[Net, float]:
        strengths = weights[:, None] * _strengths(_shares(net, lags)[0])
        design = (strengths[:, :, None] * terms[:, None, :]).reshape(len(lags), -1)
        rules = np.linalg.solve(design.T @ design + penalty, design.T @ (weights * target))
        errors = design @ rules - weights * target
        loss = float(errors @ errors + rules @ penalty @ rules)
        return replace(net, rules=np.asarray(rules.reshape(count, -1))), loss

    # The lags are nearly equal, so their centres are staggered to give distinct memberships.
    centres = np.repeat((np.arange(order)[::-1, None] + 1) / (order + 1), 2, axis=1)
    net, loss = solve(Net(centres, _FIRST_SLOPE * np.tile(_SIGNS, (order, 1)), np.empty(0), unit))
    losses = [loss]
    move = _FIRST_MOVE
    gradient = _gradient(net, lags, terms, target, weights)
    for _ in range(epochs):
        shift, steepen = -move * gradient / max(float(np.linalg.norm(gradient)), 1e-300)
        slopes = np.clip(net.slopes * np.exp(steepen), -_STEEPEST, _STEEPEST)
        trial, trial_loss = solve(replace(net, centres=net.centres + shift, slopes=slopes))
        if trial_loss < loss:
            net = trial
            loss = trial_loss
            move = 1.3 * move
            gradient = _gradient(net, lags, terms, target, weights)
        else:
            move /= 2
        losses.append(loss)
    return net, losses


def _terms(lags: Floats, unit: float) -> Floats:
    return np.column_stack([np.ones(len(lags)), lags[:, 0], -np.diff(lags, axis=1) / unit])


def _shares(net: Net, lags: Floats) -> tuple[Floats, Floats]:
    """Each membership over the sum of its pair, and its sigmoid's argument."""
    arguments = np.clip(net.slopes * (lags[:, :, None] - net.centres), -80, 80)
    memberships = expit(arguments)
    return memberships / memberships.sum(axis=2, keepdims=True), arguments


def _strengths(shares: Floats) -> Floats:
    """Each rule's normalised firing strength."""
    strengths = shares[:, 0]
    for lag in range(1, shares.shape[1]):
        strengths = (strengths[:, :, None] * shares[:, None, lag]).reshape(len(shares), -1)
    return strengths


def _gradient(net: Net, lags: Floats, terms: Floats, target: Floats, weights: Floats) -> Floats:
    """Of half the loss, by the centres and by the logarithms of the slopes."""
    order = lags.shape[1]
    shares, arguments = _shares(net, lags)
    strengths = _strengths(shares)
    outputs = terms @ net.rules.T
    predicted = np.sum(strengths * outputs, axis=1)
    uses_large = np.arange(2**order)[:, None] >> np.arange(order)[::-1] & 1
    # The derivative by ln(large). The derivative by ln(small) is its negative.
    by_large = (strengths * (outputs - predicted[:, None])) @ uses_large
    by_large *= (weights**2 * (predicted - target))[:, None]
    by_argument = by_large[:, :, None] * _SIGNS * expit(-arguments)
    return np.array([-net.slopes * by_argument.sum(axis=0), (by_argument * arguments).sum(axis=0)])
