"""The answers that were offered a start, each with its weight in the fit."""

import numpy as np

from learner.arrays import groups_of, sums_by
from learner.catalog import Catalog
from learner.draws import BLOCK_PERIODS
from learner.interface import ANYONE, BOUGHT, NO_START, REFUSED
from learner.model.buyers import Buyers
from learner.model.likelihood import Likelihood
from learner.observations.answers import MADE_UP, Answers
from learner.observations.clients import answer_weights, batches_of, likeness
from solver.arrays import Floats, Ints

_DAY_PERIODS = 48  # Who is about stays much the same for about this long.
WEEK_PERIODS = 7 * _DAY_PERIODS
_NEARBY = 0.5  # In the log: answers at rates this far from the present ones count half.
_SLUMP = 1 / 3  # Of the usual sales. So few for a week is no chance.
# A job that was heard stands for no more than this many. Far fewer would hide an overload.
_MOST_UNHEARD = 100
_FEW_REFUSALS = 0.03  # With a smaller share of them, all buyers are taken to read the menu first.
_ALL_ORDER = 0.88  # How likely it is beforehand that none does.
_READERS_CROWD = 2  # Batches vary so much in size that one tells half of what a lone reader does.
# A shift of the demand must be this certain, as a chi-square, and this large for each answer.
_DRIFT_CHI_SQUARE, _DRIFT_SIZE = 50, 0.08


def share_heard(answers: Answers, chances: Floats, heard: float) -> Floats:
    """Of the jobs like each answer, which buy with those chances."""
    share = np.where(answers["client"] == MADE_UP, 1, chances + heard * (1 - chances))
    return share.clip(1 / _MOST_UNHEARD)


class Evidence:
    def __init__(self, catalog: Catalog, answers: Answers, last: Buyers | None) -> None:
        """The `last` fit shows how alike the answers of a batch are, and those of a day."""
        self.answers = answers = answers[answers["delay"] != NO_START]
        self.likelihood = likelihood = Likelihood(catalog, answers)
        self._groups = likelihood.groups[likelihood.kinds]
        periods, jobs = answers["slot"] // catalog.period_slots, answers["jobs"]
        self._periods = periods
        self._days, _ = groups_of(periods // _DAY_PERIODS, self._groups)
        is_sold, is_real = answers["outcome"] != REFUSED, answers["client"] != MADE_UP
        # A refusal counts a little, so that there is some work even before the first sale.
        self.work_sold = (is_sold + 0.01) * jobs * answers["size"] * answers["length"]
        all_read = _hardly_any_refuse(answers[is_real])
        # The share of refusals that is heard, or None if it is tiny and for the fit to find.
        self.heard: float | None = None if all_read else 1.0
        self.dispersion = 1.0
        batches = batches_of(answers, catalog.period_slots)
        others = sums_by(batches, jobs)[batches] - 1
        if last is None:
            self.weight = self._weight_on_start = answer_weights(answers, self._groups, 1 + others)
            return

        first_start, posted, mean = likelihood.chances(last)
        self._expected = posted / (1 - (1 - posted) * (1 - last.heard) * is_real)
        self._misses = is_sold - self._expected
        chose = likelihood.chose_a_start[likelihood.kinds]
        surprises = ((answers["outcome"] == BOUGHT) - first_start / posted)[chose]
        on_buying, on_start = (
            np.where(answers["client"] == ANYONE, alike, 1) * others
            for alike in (likeness(batches, self._misses), likeness(batches[chose], surprises))
        )
        self._weight_on_start = answer_weights(answers, self._groups, 1 + on_start)
        # With readers, a cheap period's batches are larger, and cutting them back would hide that
        # response. So a crowd is counted as it would have been with no trial. And where the size of
        # a batch is the evidence, its crowd is the usual batch in its block of trials.
        turnout = share_heard(answers, posted, last.heard) / share_heard(answers, mean, last.heard)
        blocks = batches_of(answers, catalog.period_slots * BLOCK_PERIODS)
        usual = sums_by(blocks, jobs * (others > 0) / turnout)[blocks] / BLOCK_PERIODS
        self.weight = weight_by_block = answer_weights(
            answers, self._groups, 1 + _READERS_CROWD * usual
        )
        if not all_read:
            self.weight = answer_weights(answers, self._groups, 1 + on_buying / turnout)
            odds = [each / (last.heard * (1.001 - each)) for each in (posted, 2 * mean - posted)]
            self.heard = _heard(odds, weight_by_block, groups_of(periods // BLOCK_PERIODS)[0])
        self.dispersion = self._dispersion(slice(None))

    @property
    def independent_answers(self) -> float:
        return float(self.weight.sum() / self.dispersion)

    def weights(self, rates: Floats | None = None) -> Floats:
        """For the rows of `Likelihood.logs`. They fall with the distance from those `rates`."""
        likelihood, nearness = self.likelihood, np.ones(1)
        kinds, chose = likelihood.kinds, likelihood.chose_a_start
        if rates is not None:
            distances = likelihood.log_rates - np.log(rates.clip(1))[likelihood.groups]
            nearness = 1 / (1 + (distances / _NEARBY) ** 2)
        on_start = sums_by(kinds, self._weight_on_start) * nearness
        return np.append(sums_by(kinds, self.weight) * nearness, on_start[chose])

    def has_shifted(self, first: int) -> bool:
        """Whether, from that answer on, the share of each length that buys is not what it was."""
        groups, weight = self._groups[first:], self.weight[first:]
        if self.heard is None and self._sales_have_slumped(first):
            return True
        expected = self._expected[first:].clip(0.03, 0.97)
        variances = sums_by(groups, weight * expected * (1 - expected)) + 1
        chi_square = (sums_by(groups, weight * self._misses[first:]) ** 2 / variances).sum()
        least = _DRIFT_CHI_SQUARE * self._dispersion(slice(first))
        return bool(chi_square > max(least, _DRIFT_SIZE * weight.sum()))

    def more_buy_from(self, first: int) -> bool:
        """Whether, from that answer on, more jobs bought than the last fit expected."""
        return bool(self.weight[first:] @ self._misses[first:] > 0)

    def _sales_have_slumped(self, first: int) -> bool:
        """With no refusals, only the number of sales can show that buyers now pay less."""
        gaps = np.diff(self._periods)
        before, since = np.sort(gaps[: first - 1]), np.sort(gaps[first - 1 :])
        # The longest tenth of the gaps are nights and weekends.
        usual, now = (each[: 1 + len(each) * 9 // 10].mean() for each in (before, since))
        return bool(len(since) >= 10 and since.sum() >= WEEK_PERIODS and usual < _SLUMP * now)

    def _dispersion(self, rows: slice) -> float:
        """How many times as much as by chance the share who buy varies from day to day."""
        groups, weight, misses = self._groups[rows], self.weight[rows], self._misses[rows]
        steady = sums_by(groups, weight * misses) / (sums_by(groups, weight) + 1e-9)
        misses = weight * (misses - steady[groups])
        return float(max((sums_by(self._days[rows], misses) ** 2).sum() / (misses @ misses + 1), 1))


def _hardly_any_refuse(answers: Answers) -> bool:
    """One client that orders and never buys does not show that the others order."""
    is_sold, (clients, _) = answers["outcome"] != REFUSED, groups_of(answers["client"])
    refusals = sums_by(clients, ~is_sold)
    in_vain = (refusals * (sums_by(clients, is_sold) == 0)).max(initial=0)
    return bool(refusals.sum() - in_vain < _FEW_REFUSALS * is_sold.sum())


def _heard(odds: list[Floats], weight: Floats, blocks: Ints) -> float:
    """The share a of refusals that is heard, from how many more answers the low prices bring.

    Where o are the odds of a sale among those who are heard, the share of all jobs that is heard is
    in proportion to (1 + o) / (1 + a·o). So if all order, the price makes no difference to it.
    `odds` are those at the posted prices and at the other ones. While the evidence leaves doubt,
    the result is the mean of the shares that it allows, which does least harm either way.
    """
    shares = np.geomspace(1, _FEW_REFUSALS, 12)
    posted, other = ((1 + each) / (1 + shares[:, None] * each) for each in odds)
    # Batches make blocks differ by more than chance, which weakens the evidence as many times.
    signs = np.log(posted[-1] / other[-1])
    noise = (sums_by(blocks, weight * signs) ** 2).sum() / (weight @ signs**2 + 1e-9)
    evidence = np.log(posted / (posted + other)) @ weight / max(noise, 0.5)
    before = np.append(_ALL_ORDER, (1 - _ALL_ORDER) * shares[1:] / shares[1:].sum())
    chances = before * np.exp(evidence - evidence.max())
    return float(np.exp(np.average(np.log(shares), weights=chances)))
