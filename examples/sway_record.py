"""Write a 20-minute record of a mast swaying in wind, for trying the command line.

Usage: python examples/sway_record.py record.csv
"""

import sys

import numpy as np

DT, SAMPLES, OMEGA, DAMPING_RATIO = 0.1, 12_000, 2.0, 0.1


def main() -> None:
    """Filter white noise through one mode, then stretch its tails as gusts do."""
    omega = 2 * np.pi * np.fft.rfftfreq(SAMPLES, DT)
    noise = np.fft.rfft(np.random.default_rng(0).normal(size=SAMPLES))
    g = np.fft.irfft(noise / (OMEGA**2 - omega**2 + 2j * DAMPING_RATIO * OMEGA * omega))
    g /= g.std()
    table = np.c_[DT * np.arange(SAMPLES), 20 * (g + 0.25 * g * np.abs(g))]
    path = sys.argv[1] if len(sys.argv) > 1 else "record.csv"
    np.savetxt(path, table, fmt="%.3f", delimiter=",", header="time (s),sway (mm)", comments="")


if __name__ == "__main__":
    main()
