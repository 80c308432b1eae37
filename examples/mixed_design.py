"""The cheapest laminated cantilever: a material, a number of plies, and two real dimensions."""

import sys

import jaxga
from jaxga import spaces

LENGTH, LOAD, MOST_SAG = 1.5, 2_000, 0.01  # m, N, m
# Round figures: stiffness (Pa), allowed stress (Pa), density (kg/m³) and price (per kg).
MATERIALS = {
    "birch": (12e9, 40e6, 680, 4.0),
    "aluminium": (69e9, 150e6, 2700, 3.5),
    "glass fibre": (25e9, 200e6, 1900, 6.0),
}
PRICE_OF_A_JOINT = 1.5

space = {
    "material": spaces.Choice(list(MATERIALS.values())),
    "plies": spaces.Integer(1, 40),
    "ply_thickness": spaces.Real(5e-4, 2e-2, log=True),
    "width": (0.02, 0.2),
}


def height(x):
    return x["plies"] * x["ply_thickness"]


def price(x):
    _, _, density, price_per_kg = x["material"]
    mass = density * LENGTH * x["width"] * height(x)
    return price_per_kg * mass + PRICE_OF_A_JOINT * (x["plies"] - 1)


def limits(x):
    stiffness, allowed_stress, _, _ = x["material"]
    inertia = x["width"] * height(x) ** 3 / 12
    sag = LOAD * LENGTH**3 / (3 * stiffness * inertia)
    stress = LOAD * LENGTH * height(x) / (2 * inertia)
    # A beam much taller than wide would twist.
    return [sag / MOST_SAG - 1, stress / allowed_stress - 1, height(x) / (4 * x["width"]) - 1]


max_evals = 1_000 if "--quick" in sys.argv else None
result = jaxga.minimize(price, space, ineq=limits, key=0, max_evals=max_evals)

x = result.x
material = list(MATERIALS)[space["material"].encode(x["material"])[0]]
print(f"{x['plies']} plies of {material}, each {1e3 * x['ply_thickness']:.1f} mm thick", end=" ")
print(f"and {1e3 * x['width']:.1f} mm wide, cost {result.fun:.2f}. Feasible: {result.success}.")
