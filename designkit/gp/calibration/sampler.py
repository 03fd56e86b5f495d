"""One posterior for the calibration factors θ, from all the responses together.

The chains start from the prior, and the likelihood is brought in by degrees. Then θ, and each response's discrepancy
and noise, are updated in turn until the chains agree.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from designkit.gp.calibration.convergence import effective_size, r_hat
from designkit.gp.calibration.guided_move import Guide, Measured, Trials
from designkit.gp.calibration.mismatch import log_odds_on_a_discrepancy
from designkit.gp.calibration.newton_move import LocalNormal, Misfit
from designkit.gp.calibration.output import Output, normal_cost, redraw_censored
from designkit.gp.calibration.proposals import Proposals
from designkit.gp.prior import Hyperparameters
from designkit.numerics import Array, Rng

ROUND, FEWEST_ROUNDS, MOST_ROUNDS = 200, 1, 25
_CHAINS, _CHAINS_IF_COSTLY = 32, 16
_COSTLY_WORK = 2e6  # over all the channels
_STAGE, _MOST_STAGES, _LESSONS, _LESSON = 8, 60, 2, 60  # the first and last are numbers of sweeps
_KEPT, _THETA_DRAWS = 64, 2000  # draws that the predictor averages over, and that give θ's intervals
_THETA_R_HAT, _ANY_R_HAT, _EFFECTIVE_SIZE = 1.025, 1.045, 400  # sampling stops once all three are met
_FURTHER_LESSONS, _SLOW_START = (1, 4), 1.2  # the rounds after which chains with this R-hat get one
_NEWTON_SHARE = 0.9  # of θ's moves, where it has many factors
_GUIDED_FACTORS, _GUIDED_SHARE = 3, 0.85  # from so many factors on, this share of the moves can follow a sketch
_SWEEPS_SKETCHED, _NEW_SKETCHES = 400, (1, 2, 4, 8)  # the latest ones, which it is fitted to again after these rounds
_NEAR = 15.0  # a trial that costs this much more than a typical chain is of no use to the sketch
Emulated = list[list[tuple[Array, Array]]]  # mean and covariance, by output and channel
Theta = Callable[[Array], Array]  # from normal scores (draws, k) to θ on the unit cube, which is what gives its prior


@dataclass(frozen=True)
class Calibration:
    theta: Array  # (draws, calibration factors), on the unit cube
    r_hat: Array | None = None  # per calibration factor; None for the plug-in estimate
    effective_size: Array | None = None
    worst_r_hat: float | None = None  # over the other parameters too
    mismatch: float | None = None  # of a response with no discrepancy: the log odds that it has one after all


@dataclass(frozen=True)
class Posterior:
    calibration: Calibration
    draws: list[list[list[Hyperparameters]]]  # by output, by channel and by draw
    mismatches: list[float | None]  # by output


def sample(
    outputs: Sequence[Output], theta: Theta, rng: Rng, rounds: int, plug_in: bool, progress: Callable[[int], object]
) -> Posterior:
    """Draws for the fully Bayesian predictor (Leatherman, eq. 7), or for `plug_in` just the likeliest of them."""
    chains = _Chains(outputs, theta, rng, lambda: progress(0))
    chains.warm_up()
    k, made = chains.k, []
    for done in range(1, rounds + 1):
        made.append(chains.advance(ROUND))
        progress(1)
        draws = np.concatenate(made, axis=1)
        spaced = draws[:, :: len(made)]
        hats = np.array([r_hat(spaced[:, :, j]) for j in range(draws.shape[2] - 1)])
        sizes = np.array([effective_size(spaced[:, :, j]) for j in range(k)])
        if hats[:k].max() < _THETA_R_HAT and hats.max() < _ANY_R_HAT and sizes.min() > _EFFECTIVE_SIZE:
            break
        if done in _FURTHER_LESSONS and done < rounds and hats.max() > _SLOW_START:
            chains.learn(spaced)  # and start afresh
            made = []
        elif chains.guide and done in _NEW_SKETCHES and done < rounds:
            chains.learn(spaced)
    flat = draws.reshape(-1, draws.shape[2])
    flat = flat[np.argsort(flat[:, 0], kind="stable")]  # so that thinning stratifies θ
    kept = flat[[np.argmin(flat[:, -1])]] if plug_in else _thin(flat, _KEPT // 2 if chains.is_costly else _KEPT)
    blocks, values = chains.blocks(kept), theta(kept[:, :k])
    by_output = [
        [list(of_channel) for of_channel in zip(*map(output.hyperparameters, scores, values), strict=True)]
        for output, scores in zip(outputs, blocks[1:], strict=True)
    ]
    found = theta(_thin(flat, _THETA_DRAWS)[:, :k])
    calibration = Calibration(found) if plug_in else Calibration(found, hats[:k], sizes, float(hats.max()))
    return Posterior(calibration, by_output, [state.mismatch(int(np.argmin(chains.cost))) for state in chains.states])


def _thin(draws: Array, count: int) -> Array:
    return draws[((np.arange(count) + 0.5) * len(draws) / count).astype(int)]


def _where(taken: Array, new: Array, old: Array) -> Array:
    return np.where(taken.reshape(-1, *[1] * (old.ndim - 1)), new, old)


class _State:
    """Of one output in every chain. Lists are by channel."""

    def __init__(self, output: Output, scores: Array, theta: Array) -> None:
        self.output, self.scores = output, scores
        self.values = [np.tile(channel.data.y, (len(scores), 1)) for channel in output.channels]
        self.refresh(theta)

    def refresh(self, theta: Array) -> None:
        self.emulated = [channel.at(theta) for channel in self.output.channels]
        self.own, self.of_repeats = self.output.own_covariances(self.scores)
        self.cost = self.cost_with(self.emulated, self.own, self.of_repeats)

    def cost_with(self, emulated: list[tuple[Array, Array]], own: list[Array], of_repeats: Array) -> Array:
        parts = zip(emulated, own, self.values, strict=True)
        return sum(
            (normal_cost(of_emulator + rest, values - mean) for (mean, of_emulator), rest, values in parts), of_repeats
        )

    def mismatch(self, chain: int) -> float | None:
        if self.output.has_discrepancy:
            return None
        pairs = zip(self.values, self.emulated, strict=True)
        misfits = [(values[chain] - mean[chain], covariance[chain]) for values, (mean, covariance) in pairs]
        return log_odds_on_a_discrepancy(self.output, misfits)

    def redraw(self, power: float, rng: Rng) -> None:
        for k, channel in enumerate(self.output.channels):
            if channel.data.side.any():
                mean, of_emulator = self.emulated[k]
                self.values[k] = redraw_censored(
                    channel.data, self.values[k], mean, (of_emulator + self.own[k]) / power, rng
                )
                self.cost = self.cost_with(self.emulated, self.own, self.of_repeats)


class _Chains:
    def __init__(self, outputs: Sequence[Output], theta: Theta, rng: Rng, tick: Callable[[], object]) -> None:
        self.theta, self.rng, self.tick, self.k = theta, rng, tick, int(np.sum(~outputs[0].control))
        channels = [channel for output in outputs for channel in output.channels]
        self.is_averaged = not all(channel.is_exact for channel in channels)
        self.is_costly = self.is_averaged or sum(channel.work for channel in channels) > _COSTLY_WORK
        self.count, self.power = _CHAINS_IF_COSTLY if self.is_costly else _CHAINS, 0.0
        self.scores = rng.normal(size=(self.count, self.k))
        self.states = [
            _State(each, rng.normal(size=(self.count, len(each.centre))), theta(self.scores)) for each in outputs
        ]
        self.can_be_guided = self.k >= _GUIDED_FACTORS and all(len(channel.data) == 1 for channel in channels)
        self.guide: Guide | None = None
        self.trials: deque[Trials] = deque(maxlen=_SWEEPS_SKETCHED)
        self.slopes: list[list[Array]] = []
        self._ends = np.cumsum([self.k, *(len(each.centre) for each in outputs)])
        self.proposals = [Proposals(block) for block in self.blocks(rng.normal(size=(500, self._ends[-1] + 1)))]

    def blocks(self, draws: Array) -> list[Array]:
        """The columns of `draws`, split into θ's normal scores and each output's parameters."""
        return np.split(draws, self._ends, axis=1)[:-1]

    @property
    def cost(self) -> Array:
        return np.minimum(np.sum([state.cost for state in self.states], axis=0), 1e100)

    def warm_up(self) -> None:
        for stage in range(_MOST_STAGES):
            self._average_emulator_covariance(stage % 8 == 0)
            cost, step = self.cost, 1 - self.power
            while stage < _MOST_STAGES - 1 and np.sum(softmax(-step * cost) ** 2) > 2 / self.count and step > 1e-12:
                step /= 1.5  # until half of the chains survive it
            self.power += step
            self._keep(
                np.searchsorted(np.cumsum(softmax(-step * cost))[:-1], (np.arange(self.count) + 0.5) / self.count)
            )
            self.learn(self.advance(_STAGE), keeping=0.5)
            if self.power > 1 - 1e-9:
                break
        for _ in range(_LESSONS):
            self._average_emulator_covariance(True)
            self.learn(self.advance(_LESSON))

    def _sketch(self) -> None:
        if self.trials:
            trials = Trials(*map(np.concatenate, zip(*self.trials, strict=True)))
            near = self.power * (trials.costs - np.median(self.cost)) < _NEAR
            trials = Trials(*(part[near] for part in trials))
            if near.any():
                self.guide = Guide(trials, self.proposals[0].root, self.scores, self._measured(), self.rng)

    def _measured(self) -> Measured:
        values = np.hstack([each for state in self.states for each in state.values])
        return Measured(values, np.hstack([each[:, 0] for state in self.states for each in state.own]), self.power)

    def _remember(self, scores: Array, emulated: Emulated, costs: Array) -> None:
        means, covariances = zip(*(pair for of_output in emulated for pair in of_output), strict=True)
        self.trials.append(Trials(scores, np.hstack(means), np.hstack(covariances)[:, :, 0], costs))

    def _average_emulator_covariance(self, now: bool) -> None:
        for state in self.states if now and self.is_averaged else ():
            for channel in state.output.channels:
                channel.typical = channel.at(self.theta(self.scores), exact=True)[1].mean(axis=0)
            state.refresh(self.theta(self.scores))

    def _keep(self, chains: Array) -> None:
        self.scores = self.scores[chains]
        for state in self.states:
            state.scores, state.values = state.scores[chains], [each[chains] for each in state.values]
            state.refresh(self.theta(self.scores))

    def learn(self, draws: Array, keeping: float = 0.0) -> None:
        """Refit the proposals to `draws`, `keeping` a share of older states so that they do not shrink too fast."""
        if self.k > 1 and not self.guide:
            theta = self.theta(self.scores)
            self.slopes = [[channel.slopes(theta) for channel in state.output.channels] for state in self.states]
        for k, block in enumerate(self.blocks(draws.reshape(-1, draws.shape[2]))):
            earlier = self.rng.permutation(self.proposals[k].states)[: int(keeping * len(block))]
            self.proposals[k] = Proposals(np.vstack([block, earlier]))
        self._sketch()

    def advance(self, sweeps: int) -> Array:
        """(chains, sweeps, parameters), with the negative log posterior last."""
        draws = np.empty((self.count, sweeps, self._ends[-1] + 1))
        for sweep in range(sweeps):
            self._move_theta()
            for state, proposals in zip(self.states, self.proposals[1:], strict=True):
                if state.scores.size:
                    self._move_own(state, proposals)
                state.redraw(self.power, self.rng)
            scores = np.hstack([self.scores, *(state.scores for state in self.states)])
            draws[:, sweep] = np.c_[scores, self.cost + np.sum(scores**2, axis=1) / 2]
            self.tick()
        return draws

    def _accepts(self, new: Array, old: Array, correction: Array) -> Array:
        return self.power * (np.minimum(new, 1e101) - np.minimum(old, 1e100)) - correction < self.rng.exponential(
            size=self.count
        )

    def _emulated(self, theta: Array) -> Emulated:
        return [[channel.at(theta) for channel in state.output.channels] for state in self.states]

    def _newton_step(self) -> tuple[Array, Array, Emulated]:
        share = 2 ** self.rng.uniform(-5, 0, (self.count, 1))
        here = self._local_normal(self.scores, [state.emulated for state in self.states])
        scores = here.step(share, self.rng.normal(size=self.scores.shape))
        there = self._local_normal(scores, emulated := self._emulated(self.theta(scores)))
        of_prior = np.sum(self.scores**2 - scores**2, axis=1) / 2
        return scores, of_prior + here.cost(share, scores) - there.cost(share, self.scores), emulated

    def _local_normal(self, scores: Array, emulated: Emulated) -> LocalNormal:
        misfits = [
            Misfit(slopes, of_emulator + own, values - mean)
            for state, of_output, its_slopes in zip(self.states, emulated, self.slopes, strict=True)
            for (mean, of_emulator), own, values, slopes in zip(
                of_output, state.own, state.values, its_slopes, strict=True
            )
        ]
        return LocalNormal(scores, self.theta, misfits, self.power)

    def _move_theta(self) -> None:
        if self.guide and self.rng.random() < _GUIDED_SHARE:
            scores, correction = self.guide.propose(self.scores, self._measured(), self.rng)
            emulated = self._emulated(self.theta(scores))
        elif self.slopes and not self.guide and self.rng.random() < _NEWTON_SHARE * (1 - 1 / self.k):
            scores, correction, emulated = self._newton_step()
        else:
            scores, correction = self.proposals[0].propose(self.scores, self.rng)
            emulated = self._emulated(self.theta(scores))
        costs = [
            state.cost_with(own, state.own, state.of_repeats) for state, own in zip(self.states, emulated, strict=True)
        ]
        if self.can_be_guided:
            self._remember(scores, emulated, np.sum(costs, axis=0))
        taken = self._accepts(np.sum(costs, axis=0), self.cost, correction)
        self.scores = _where(taken, scores, self.scores)
        for state, own, cost in zip(self.states, emulated, costs, strict=True):
            pairs = zip(own, state.emulated, strict=True)
            state.emulated = [(_where(taken, new[0], old[0]), _where(taken, new[1], old[1])) for new, old in pairs]
            state.cost = _where(taken, cost, state.cost)

    def _move_own(self, state: _State, proposals: Proposals) -> None:
        scores, correction = proposals.propose(state.scores, self.rng)
        own, of_repeats = state.output.own_covariances(scores)
        cost = state.cost_with(state.emulated, own, of_repeats)
        taken = self._accepts(cost, state.cost, correction)
        state.scores, state.cost = _where(taken, scores, state.scores), _where(taken, cost, state.cost)
        state.own = [_where(taken, new, old) for new, old in zip(own, state.own, strict=True)]
        state.of_repeats = _where(taken, of_repeats, state.of_repeats)
