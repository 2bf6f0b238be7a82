"""Wraps CalculiX, a finite element code, as a model that marches in time, and compares the result with a closed form.

A bar creeps under a load that steps between two levels. CalculiX chooses its own increments. Its creep law is
Norton's with time hardening, whose histories are strain = a stress^n t^(m + 1) / (m + 1); flown by equivalent age, that
is the strain-hardening rule. Needs ``ccx`` (Debian: calculix-ccx). The material is notional.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import uqlife

MODULUS, LENGTH, EXPONENT, HARDENING, COEFFICIENT, SIGMA = 200e3, 10.0, 3, -0.5, 1e-11, 0.25
SPELLS, LIMIT = [(100.0, 3000.0), (70.0, 9000.0)], 0.025  # MPa and hours; mm
CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]
NODES = "\n".join(
    f"{n}, {x}, {y}, {z}" for n, (z, (x, y)) in enumerate(((z, c) for z in (0, LENGTH) for c in CORNERS), 1)
)
DECK = f"""*NODE, NSET=ALL
{NODES}
*ELEMENT, TYPE=C3D8, ELSET=BAR
1, 1, 2, 3, 4, 5, 6, 7, 8
*NSET, NSET=TIP
7
*BOUNDARY
1, 1, 3
2, 2, 3
3, 3, 3
4, 3, 3
4, 1, 1
*MATERIAL, NAME=METAL
*ELASTIC
{MODULUS}, 0.3
*CREEP, LAW=NORTON
{{{{ "%.10e" | format({COEFFICIENT} * creep) }}}}, {EXPONENT}, {HARDENING}
*SOLID SECTION, ELSET=BAR, MATERIAL=METAL
*AMPLITUDE, NAME=HELD
0, 1, 1e6, 1
*STEP, INC=100000
*VISCO, CETOL=2e-6
1e-3, 1e5, 1e-12, 500
*DLOAD, AMPLITUDE=HELD
1, P2, -{{{{ "%.10e" | format(stress) }}}}
*NODE PRINT, NSET=TIP
U
*END STEP
"""


def elongation(creep):
    """At the end of the mission, by strain hardening."""
    power = HARDENING + 1
    ages = sum(hours * (COEFFICIENT * creep * stress**EXPONENT / power) ** (1 / power) for stress, hours in SPELLS)
    return LENGTH * (ages**power + SPELLS[-1][0] / MODULUS)


def main():
    if not shutil.which("ccx"):
        sys.exit("CalculiX's ccx is not on PATH")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bar.inp.j2").write_text(DECK)
        read = {
            "t": {"file": "bar.dat", "regex": r"and time +(\S+)", "pick": "all"},
            "elongation": {"file": "bar.dat", "regex": r"^ +7 +\S+ +\S+ +(\S+)", "pick": "all"},
        }
        model = {"command": ["ccx", "bar"], "templates": ["bar.inp.j2"], "read": read, "time": "t"}
        study = uqlife.Study(
            folder=folder,
            model=model | {"units": {"t": "h", "elongation": "mm"}},
            inputs={"creep": stats.lognorm(SIGMA)},
            levels={f"{stress:g} MPa": {"stress": stress} for stress, _ in SPELLS},
            failures={"stretched": {"quantity": "elongation", "above": LIMIT}},
            mission={"segments": [{"level": f"{stress:g} MPa", "duration": hours} for stress, hours in SPELLS]},
            surrogate={"runs": 30},
        )
        nominal = study.simulate()["outputs"]
        result = study.run(Path(folder, "out"))
    stress = SPELLS[0][0]
    hours = sum(hours * (other / stress) ** (EXPONENT / (HARDENING + 1)) for other, hours in SPELLS)  # equivalent
    strain = np.interp(hours, nominal["t"]["value"], nominal["elongation"]["value"]) / LENGTH - stress / MODULUS
    own_error = strain / (COEFFICIENT * stress**EXPONENT * hours ** (HARDENING + 1) / (HARDENING + 1))
    critical = optimize.brentq(lambda creep: elongation(creep) - LIMIT, 0.1, 10)
    exact, allowing = stats.norm.sf(np.log([critical, critical / own_error]) / SIGMA)
    print(result)
    print(*(f"warning [{one['code']}]: {one['message']}" for one in result.summary["warnings"]), sep="\n")
    print(f"CalculiX takes {len(nominal['t']['value'])} increments; its creep is {own_error:.3f} of the closed form's.")
    print(f"Probability of failure {result.summary['reliability']['failure_probability']:.4f}; closed form {exact:.4f}")
    print(f"The closed form with CalculiX's own error gives {allowing:.4f}")


if __name__ == "__main__":
    main()
