"""The Lagrangian dual of one constraint: the price at which the priced optimum spends just enough."""

import math

from stratcore._kernels.tolerances import MARGIN

# The caller's guesses are followed for this many steps, after which they may be going round.
_GUESSES = 4
# Until the price is bracketed, a step multiplies it by at most e to this power, about 1,000.
_MOST_LOG_STEP = 7.0


class PriceSearch:
    """Any price gives a valid bound, and this one the tightest.

    The marginal price of the last allocation is a close guess. Where that fails to settle, the next
    price is the one at which the designs on either side have the same priced value. That is a step of
    the cutting-plane method.
    """

    def __init__(self, price: float) -> None:
        self.price, self.low, self.high = price, 0.0, math.inf
        self._over: tuple[float, float] | None = None
        self._under: tuple[float, float] | None = None
        self._turn = 0

    def step(self, value: float, spent: float, allowed: float, guess: float = 0.0) -> bool:
        """Take in the priced optimum at `price` and move on. False when no better price is left."""
        design = spent, value - self.price * spent
        if spent > allowed:
            self.low, self._over = self.price, design
        else:
            self.high, self._under = self.price, design
        self._turn += 1
        over, under, inside = self._over, self._under, self._inside(guess)
        if over and under and over[0] > under[0] and (self._turn > _GUESSES or not inside):
            guess = (under[1] - over[1]) / (over[0] - under[0])
        elif not inside:
            change = math.log(spent / allowed) * 2 ** ((self._turn + 1) / 2)
            guess = self.price * math.exp(min(max(change, -_MOST_LOG_STEP), _MOST_LOG_STEP))
        if not self._inside(guess):
            return False
        self.price = guess
        return True

    def _inside(self, price: float) -> bool:
        return self.low * (1 + MARGIN) < price < self.high * (1 - MARGIN)
