"""Measured nuclear binding energies, and the liquid drop formula for them.

The masses are those of the 2020 Atomic Mass Evaluation (Wang et al., Chinese Physics C 45,
030003, 2021), as distributed in the `periodictable` package.
"""

import numpy as np
import pandas as pd
from periodictable import constants, mass

PARAMETERS = ["a_vol", "a_surf", "a_sym", "a_C"]
MEV_PER_DALTON = 931.49410242


def binding_energies() -> pd.DataFrame:
    """Return protons Z, neutrons N and the binding energy in MeV of every measured nucleus."""
    rows = []
    for line in mass.isotope_mass.splitlines():  # such as "2-He-4,4.002603254130(160),..."
        name, value = line.split(",")[:2]
        if "#" not in value:  # which marks a mass that was estimated, not measured
            protons, _, nucleons = name.split("-")
            rows.append((int(protons), int(nucleons) - int(protons), float(value.split("(")[0])))
    table = pd.DataFrame(rows, columns=["Z", "N", "mass"])
    hydrogen = table.query("Z == 1 and N == 0")["mass"].item()
    defect = table["Z"] * hydrogen + table["N"] * constants.neutron_mass - table["mass"]
    return table.assign(energy=MEV_PER_DALTON * defect).query("Z + N > 1")[["Z", "N", "energy"]]


def split(table: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return nine tenths of the rows to fit and a tenth to test on, both in random order."""
    shuffled = table.sample(frac=1, random_state=seed, ignore_index=True)
    return shuffled[len(table) // 10 :], shuffled[: len(table) // 10]


def terms(table) -> np.ndarray:
    """Return what each of the four parameters multiplies in the formula, as columns."""
    Z, N = np.asarray(table["Z"]), np.asarray(table["N"])
    A = Z + N
    return np.column_stack([A, -(A ** (2 / 3)), -((N - Z) ** 2) / A, -Z * (Z - 1) / A ** (1 / 3)])


def liquid_drop(table) -> np.ndarray:
    """Return the binding energy in MeV for each row of Z, N and the four parameters."""
    return (terms(table) * np.column_stack([table[name] for name in PARAMETERS])).sum(axis=1)


class LeastSquares:
    """The classical fit, which takes the formula's errors to be independent noise."""

    def __init__(self, table: pd.DataFrame) -> None:
        x = terms(table)
        self.estimate, squares, _, _ = np.linalg.lstsq(x, table["energy"], rcond=None)
        self.noise_variance = squares.item() / (len(x) - len(PARAMETERS))
        self.covariance = self.noise_variance * np.linalg.inv(x.T @ x)
        self.standard_error = np.sqrt(np.diag(self.covariance))

    def predict(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the predicted energies, and the lower and upper ends of their 90% intervals."""
        x = terms(table)
        mean = x @ self.estimate
        half = 1.645 * np.sqrt(self.noise_variance + (x @ self.covariance * x).sum(axis=1))
        return mean, mean - half, mean + half
