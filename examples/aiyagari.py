"""Aiyagari's economy: precautionary saving pushes the interest rate below 1 / beta - 1."""

import expectonce as eo

economy = eo.models.aiyagari(gamma=3.0, rho=0.9, sigma=0.2)

if __name__ == "__main__":
    print(eo.equilibrium(economy))
