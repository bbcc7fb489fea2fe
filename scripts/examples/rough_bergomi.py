"""The volatility smile of the rough Bergomi model (Bayer, Friz and Gatheral 2016)."""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.special import ndtr

import fastfbm as ff

HURST, VOLATILITY_OF_VARIANCE, CORRELATION, FORWARD_VARIANCE = 0.07, 1.9, -0.9, 0.235**2
STEPS = 252  # in one year
EXPIRIES = {"1 month": 21, "3 months": 63, "1 year": 252}


def simulate(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance at the start of each step, and the price at its end."""
    times = np.arange(STEPS) / STEPS
    path, driver = ff.riemann_liouville(STEPS + 1, HURST, spacing=1 / STEPS, count=count, rng=1)
    drift = VOLATILITY_OF_VARIANCE**2 / 2 * times ** (2 * HURST)
    variance = FORWARD_VARIANCE * np.exp(VOLATILITY_OF_VARIANCE * path[:, :-1] - drift)
    independent = np.sqrt((1 - CORRELATION**2) / STEPS) * ff.normal((count, STEPS), rng=2)
    shocks = CORRELATION * np.diff(driver) + independent
    return variance, np.exp(np.cumsum(np.sqrt(variance) * shocks - variance / (2 * STEPS), axis=1))


def implied_volatility(prices: np.ndarray, log_strike: float, expiry: float) -> float:
    """Invert the Black-Scholes price of the option that is out of the money."""
    side, strike = np.copysign(1, log_strike), np.exp(log_strike)
    value = np.maximum(side * (prices - strike), 0).mean()

    def excess(volatility: float) -> float:
        spread = volatility * np.sqrt(expiry)
        d = spread / 2 - log_strike / spread
        return side * (ndtr(side * d) - strike * ndtr(side * (d - spread))) - value

    return brentq(excess, 1e-3, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--plot", default="rough_bergomi.png")
    arguments = parser.parse_args()

    variance, prices = simulate(arguments.count)
    error = prices[:, -1].std() / np.sqrt(arguments.count)
    print(f"mean price after a year: {prices[:, -1].mean():.5f} +- {error:.5f}")

    figure = Figure((10, 3.6), layout="constrained")
    paths, smile = figure.subplots(1, 2)
    paths.plot(np.arange(STEPS) / STEPS, np.sqrt(variance[:2].T), lw=0.8)
    for label, step in EXPIRIES.items():
        log_strikes = np.sqrt(step / STEPS) * np.linspace(-0.6, 0.35, 20)
        implied = [implied_volatility(prices[:, step - 1], k, step / STEPS) for k in log_strikes]
        smile.plot(log_strikes, implied, label=label)
    paths.set(xlabel="time (years)", ylabel="volatility", title="Two paths")
    smile.set(xlabel="log strike", ylabel="implied volatility", title="The smile")
    smile.legend()
    figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
